// The browser's half of session/reload.py. A tab's sessionStorage outlives a reload, and no other
// tab can read it. A duplicated tab starts with a copy, in which the original is still open.
const KEY = "dsw_tab_key";
const OPEN = "dsw_tab_open";

// A browser may refuse storage. The key then lasts until the page is left.
function attempt(action) {
  try {
    return action();
  } catch {
    return null;
  }
}

function readTab() {
  const key = attempt(() => sessionStorage.getItem(KEY)) ?? "";
  const tab = { key, duplicate: Boolean(attempt(() => sessionStorage.getItem(OPEN))) };
  addEventListener("pagehide", () => tab.duplicate || attempt(() => sessionStorage.removeItem(OPEN)));
  return tab;
}

export default function ({ data, setStateValue }) {
  const tab = (window.dswTab ??= readTab());
  if (!data.settled && (data.waits || (tab.key && tab.key !== data.key))) {
    if (tab.claimedFrom !== data.key) setStateValue("claim", { to: data.key, ...tab });
    tab.claimedFrom = data.key;
    return;
  }
  Object.assign(tab, { key: data.key, duplicate: false });
  attempt(() => {
    sessionStorage.setItem(KEY, data.key);
    sessionStorage.setItem(OPEN, "yes");
    document.cookie = `${data.cookie}=yes; path=/; SameSite=Strict`;
  });
}
