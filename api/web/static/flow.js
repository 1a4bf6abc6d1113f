// Fills each [data-flow] with the part of a page that it names, and keeps it fresh.
(() => {
  "use strict";

  const EVERY_MS = 10_000;
  const PATIENCE_MS = 9_000;
  const served = new WeakMap();

  async function load(part) {
    const source = part.dataset.flow;
    let html = null;
    try {
      const response = await fetch(source, { signal: AbortSignal.timeout(PATIENCE_MS) });
      if (response.ok && !response.redirected) html = await response.text();
    } catch {
      // An old flow must not pass for the flow now, so it is replaced below.
    }
    if (source !== part.dataset.flow || served.get(part) === html) return;
    served.set(part, html);
    if (html === null) return void (part.textContent = part.dataset.failed);
    const focused = part.contains(document.activeElement) && document.activeElement.href;
    part.replaceChildren(...new DOMParser().parseFromString(html, "text/html").body.childNodes);
    [...part.querySelectorAll("a")].find((a) => a.href === focused)?.focus({ preventScroll: true });
  }

  const loadAll = () => document.hidden || document.querySelectorAll("[data-flow]").forEach(load);

  document.addEventListener("click", (event) => {
    const tab = event.target.closest("[data-hours]");
    if (!tab) return;
    event.preventDefault();
    for (const other of tab.parentNode.children) other.removeAttribute("aria-current");
    tab.setAttribute("aria-current", "true");
    const part = tab.closest("section").querySelector("[data-flow]");
    const source = new URL(part.dataset.flow, location.href);
    source.searchParams.set("hours", tab.dataset.hours);
    part.dataset.flow = source;
    load(part);
  });

  loadAll();
  setInterval(loadAll, EVERY_MS);
  document.addEventListener("visibilitychange", loadAll);
})();
