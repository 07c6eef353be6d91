// Streamlit opens every link in a new tab. This follows the manual's own links in place.
const PATIENCE_MS = 3000;
let heading = location.hash.slice(1);

// As GitHub names headings, which is what the manual's links are written for.
const slug = (text) => text.trim().toLowerCase().replace(/[^\p{L}\p{N} _-]/gu, "").replace(/ /g, "-");

function scrollToHeading(until = performance.now() + PATIENCE_MS) {
  const headings = [...document.querySelectorAll(".st-key-manual :is(h2, h3, h4)")];
  const found = headings.find(({ textContent }) => slug(textContent) === decodeURI(heading));
  if (found) found.scrollIntoView();
  else if (heading && performance.now() < until) return void setTimeout(scrollToHeading, 50, until);
  heading = "";
}

export default function ({ data, setTriggerValue }) {
  const follow = (event) => {
    const link = event.target.closest?.(".st-key-manual a[href^='help?topic=']");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    const { searchParams, hash } = new URL(link.href);
    heading = hash.slice(1);
    if (searchParams.get("topic") === data.topic) scrollToHeading();
    else setTriggerValue("followed", searchParams.get("topic"));
  };
  document.removeEventListener("click", window.dswFollowLink);
  document.addEventListener("click", (window.dswFollowLink = follow));
  if (window.dswTopic === data.topic) return;
  window.dswTopic = data.topic;
  document.querySelector("[data-testid=stMain]").scrollTo(0, 0);
  scrollToHeading();
}
