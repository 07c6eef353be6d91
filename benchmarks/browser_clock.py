"""Timing inside the page, so that Playwright's own delays do not count."""

from collections.abc import Callable

from playwright.sync_api import Page

# The clock starts at the action's last input event. A condition is met when the frame in which it
# first holds has been painted, and the page has settled with the last frame that changed it.
_START = """(conditions) => {
  const clock = (window.clock = { met: {}, stop: new AbortController() });
  const painted = (record) =>
    requestAnimationFrame(() => setTimeout(() => record(performance.now())));
  for (const type of ["pointerup", "keydown", "change"]) {
    const begin = (event) => (clock.start = event.timeStamp);
    window.addEventListener(type, begin, { capture: true, signal: clock.stop.signal });
  }
  const waiting = new Map(
    Object.entries(conditions).map(([name, test]) => [name, eval(`() => ${test}`)]));
  const poll = setInterval(() => {
    for (const [name, holds] of clock.start ? waiting : []) {
      if (holds() && waiting.delete(name)) painted((now) => (clock.met[name] = now));
    }
  }, 10);
  const observer = new MutationObserver(() => painted((now) => (clock.met.settled = now)));
  const attributeFilter = ["data-test-script-state", "href", "d"];
  observer.observe(document.querySelector("#root"), {
    subtree: true, childList: true, characterData: true, attributeFilter,
  });
  clock.stop.signal.onabort = () => (observer.disconnect(), clearInterval(poll));
}"""

_STOP = """() => {
  clock.stop.abort();
  return Object.entries(clock.met).map(([name, time]) => [name, (time - clock.start) / 1000]);
}"""


def seconds(page: Page, action: Callable[[], object], **conditions: str) -> dict[str, float]:
    """From the click to each JavaScript condition, and to "settled". `action` waits until idle."""
    page.evaluate(_START, conditions)
    action()
    return dict(page.evaluate(_STOP))
