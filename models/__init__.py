"""The mathematics: data, priors, special functions and one module per model.

Modules here are private. The public names are those that ``lifezoo`` exports.
"""
