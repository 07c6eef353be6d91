// Plotly selects the point that was last hovered over. A finger does not hover, so its first tap
// would select nothing, and its second the point of the first. This hovers where it lands.
if (!window.tapSelectsReady) {
  window.tapSelectsReady = true;
  document.addEventListener(
    "touchstart",
    ({ target, touches: [{ clientX, clientY }] }) => {
      if (!target.matches?.(".js-plotly-plot .nsewdrag")) return;
      target.dispatchEvent(new MouseEvent("mousemove", { clientX, clientY, bubbles: true }));
    },
    { capture: true, passive: true },
  );
}
