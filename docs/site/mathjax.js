// The manual's formulas arrive between \( and \), and the notebooks' between dollar signs.
window.MathJax = {
  tex: { inlineMath: [["\\(", "\\)"], ["$", "$"]] },
  options: { ignoreHtmlClass: "md-container", processHtmlClass: "arithmatex|jp-RenderedMarkdown" },
};
