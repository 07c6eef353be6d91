"""Every page at the width of an upright tablet."""

TABLET = (820, 1180)

# What a user could not read or reach on the page as it stands, in words.
FIND_FAULTS = """() => {
  const faults = [];
  const main = document.querySelector("[data-testid=stMain]");
  const shown = (selector) => [...main.querySelectorAll(selector)].filter(
    (e) => e.checkVisibility() && e.getBoundingClientRect().height > 2 && !e.closest(".modebar"));
  const hidesOverflow = (e) => getComputedStyle(e).overflowX !== "visible";
  const controls = "button, [role=tab], summary, label, [data-testid=stPageLink], table";
  for (const control of shown(controls)) {
    const { left, right } = control.getBoundingClientRect();
    const name = control.innerText.trim().slice(0, 40);
    for (let around = control.parentElement; main.contains(around); around = around.parentElement) {
      const box = around.getBoundingClientRect();
      const bounds = hidesOverflow(around) || around.dataset.testid === "stColumn";
      if (bounds && (left < box.left - 4 || right > box.right + 4)) faults.push(`clipped: ${name}`);
    }
    for (const words of control.querySelectorAll("p, span, div")) {
      const isCut = words.clientWidth > 2 && words.scrollWidth > words.clientWidth + 1;
      if (isCut && hidesOverflow(words) && words.innerText) faults.push(`cut short: ${name}`);
    }
  }
  for (const plot of shown(".js-plotly-plot")) {
    const name = plot.closest("[class*=st-key-frame_]")?.className.match(/frame_(\\S+)/)[1];
    const panels = [...plot.querySelectorAll(".nsewdrag")].map((e) => e.getBoundingClientRect());
    const [widest, tallest] = ["width", "height"].map((k) => Math.max(...panels.map((p) => p[k])));
    if (widest < 100 || tallest < 50) faults.push(`collapsed: ${name}`);
  }
  return [...new Set(faults)];
}"""


def test_no_page_clips_a_control_or_collapses_a_plot(new_app):
    app = new_app(size=TABLET).open()
    titles = app.page.get_by_test_id("stSidebarNavLink").locator("p").all_inner_texts()
    assert {"Field", "Mask", "Fit", "Patches", "Experiments"} <= set(titles)
    faults = {title: app.go(title).page.evaluate(FIND_FAULTS) for title in titles}
    assert {title: found for title, found in faults.items() if found} == {}

    # The check can fail: a laptop's layout clips controls at this width, and we squeeze the plots.
    app.go("Mask").page.evaluate(
        """() => { for (const sheet of document.styleSheets) for (const rule of sheet.cssRules)
          if (rule.media?.mediaText.includes("1179px")) rule.media.mediaText = "not all"; }"""
    )
    app.page.add_style_tag(content=".nsewdrag { width: 60px }")
    kinds = {fault.partition(":")[0] for fault in app.idle(1000).page.evaluate(FIND_FAULTS)}
    assert {"clipped", "collapsed"} <= kinds
