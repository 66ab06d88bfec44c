"""The engines: closed form, quadrature, NUTS, the check and simulation studies.

Modules here are private. The public names are those that ``lifezoo`` exports.
"""
