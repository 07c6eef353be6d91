// Plotly's toolbar saves in one format, and Python cannot hand it a second button. This adds one
// that presses the first with the format switched to SVG.
if (!window.svgDownloadReady) {
  window.svgDownloadReady = true;
  document.addEventListener("pointerover", ({ target }) => {
    const plot = target.closest?.(".js-plotly-plot");
    const png = plot?.querySelector(".modebar-btn[data-title^='Download']");
    if (!png || plot.querySelector(".save-svg")) return;
    const svg = png.cloneNode(false);
    svg.classList.add("save-svg");
    svg.textContent = "SVG";
    svg.dataset.title = svg.ariaLabel = "Download plot as an SVG";
    svg.onclick = () => {
      const options = plot._context.toImageButtonOptions;
      plot._context.toImageButtonOptions = { ...options, format: "svg", scale: 1 };
      png.click();
      plot._context.toImageButtonOptions = options;
    };
    png.after(svg);
  });
}
