// A service worker that keeps the last list of jobs, so that it opens without a signal.
"use strict";

const PATIENCE_MS = 12_000;

addEventListener("install", () => skipWaiting());
addEventListener("activate", (event) => event.waitUntil(clients.claim()));
addEventListener("fetch", (event) => {
  const path = new URL(event.request.url).pathname;
  if (path === "/jobs" || path.startsWith("/static/")) event.respondWith(answer(event.request, path));
});

async function answer(request, path) {
  const cache = await caches.open("jobs");
  // A refresh must fail without a signal, because the page then says how old it is.
  const copy = path !== "/jobs" || request.mode === "navigate" ? await cache.match(path) : null;
  const fresh = fetch(request).then(async (response) => {
    if (response.ok && !response.redirected) await cache.put(path, response.clone());
    else if (response.redirected || response.type === "opaqueredirect") await cache.delete(path);
    return response;
  });
  if (!copy) return fresh;
  const late = new Promise((resolve) => setTimeout(resolve, PATIENCE_MS, copy));
  return Promise.race([fresh.catch(() => copy), late]);
}
