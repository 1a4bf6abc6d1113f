// Sends forms to the REST API, keeps live pages fresh, and says so when the server is lost.
"use strict";

const REFRESH_MS = 15_000;
const QUICK_REFRESH_MS = 2_000;
const PATIENCE_MS = 12_000;
const page = document.body.dataset;

// A field left empty is not sent, in a query or in a body.
document.addEventListener("formdata", ({ formData }) => {
  for (const [name, value] of [...formData]) if (value === "") formData.delete(name);
});

// A form names its route in data-api; its button may name another.
document.addEventListener("submit", async (event) => {
  const form = event.target;
  const route = { method: "POST", ...form.dataset, ...event.submitter?.dataset };
  if (!route.api) return;
  event.preventDefault();
  if (route.keep || (route.confirm && !confirm(route.confirm))) return; // see reports.js
  await whileBusy(form, submit(form, new FormData(form, event.submitter), route));
});

async function submit(form, fields, route) {
  try {
    const response = await fetch(route.api, requestFor(form, fields, route.method));
    const answer = await response.json().catch(() => ({}));
    if (response.ok) carryOn(form, route, answer);
    else if (response.status === 409 && route.insist) {
      fields.delete("ask_first");
      if (confirm(`${answer.detail}\n\n${route.insist}`)) await submit(form, fields, route);
    } else complain(form, response.status === 401 ? page.signedOut : answer.detail || page.notSent);
  } catch {
    complain(form, page.notSent);
  }
}

async function whileBusy(form, work) {
  const buttons = form.querySelectorAll("button:enabled");
  buttons.forEach((button) => (button.disabled = true));
  await work.finally(() => buttons.forEach((button) => (button.disabled = false)));
}

function requestFor(form, fields, method) {
  const headers = { "X-CSRF-Token": page.csrf };
  if (method === "DELETE") return { method, headers };
  if (form.querySelector("[type=file]")) return { method, headers, body: fields };
  headers["Content-Type"] = "application/json";
  return { method, headers, body: JSON.stringify({ ...Object.fromEntries(fields), ...form.jsonFields?.() }) };
}

async function carryOn(form, route, answer) {
  form.querySelector(".problem")?.remove();
  form.reset();
  if (route.show) {
    const output = form.querySelector("output");
    output.textContent = answer[route.show];
    output.closest("[data-answer]").hidden = false;
    refresh();
  } else if (route.done) {
    // No reload, which would sort the list under the pointer.
    const row = form.closest(".alarms li");
    if (row) row.style.height = `${row.getBoundingClientRect().height}px`;
    form.parentElement.querySelector(":scope > .tag")?.remove();
    form.replaceWith(Object.assign(document.createElement("b"), { textContent: route.done }));
    if ("refreshes" in page) refresh();
  } else if (route.next) {
    if (route.next === "/login") await globalThis.caches?.delete("jobs"); // see offline.js
    location.assign(route.next.replace(/{(\w+)}/, (_, name) => encodeURIComponent(answer[name])));
  } else {
    location.reload();
  }
}

function complain(form, text) {
  const problem = form.querySelector(".problem") ?? form.appendChild(document.createElement("p"));
  problem.className = "problem";
  problem.setAttribute("role", "alert");
  problem.textContent = text;
}

const liveParts = (root) => [...root.querySelectorAll("[data-live]")];
const served = new Map(liveParts(document).map((part) => [part.id, part.innerHTML]));

let refreshesBegun = 0;
let newestShown = 0;

async function refresh() {
  const number = ++refreshesBegun;
  let fresh = null;
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.redirected) return location.reload(); // the login has ended
    if (response.ok) fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  } catch {
    // The banner below says so.
  }
  if (number < newestShown) return; // overtaken by a later answer
  newestShown = number;
  // A proxy's or a hotspot's own page is not an answer from the server.
  const lost = !fresh?.getElementById("lost");
  document.body.classList.toggle("lost", lost);
  document.getElementById("lost").hidden = !lost;
  if (lost) return;
  document.title = fresh.title;
  keepingRows(() => liveParts(fresh).forEach(renew));
  document.dispatchEvent(new Event("refreshed"));
}

function firstValue(field) {
  if (!field.options) return field.defaultValue;
  return (field.querySelector("[selected]") ?? field.options[0])?.value ?? "";
}

// Never under someone's hands: typed text stays, and the keyboard keeps its place.
function renew(fresh) {
  const part = document.getElementById(fresh.id);
  const html = fresh.innerHTML;
  if (!part || served.get(fresh.id) === html) return;
  const inUse = (field) => field.value !== firstValue(field) || field === document.activeElement;
  if ([...part.querySelectorAll("textarea, input, select")].some(inUse)) return;
  if (part.querySelector("[data-locate]:disabled")) return;
  for (const { id } of part.querySelectorAll("details[id][open]")) {
    fresh.querySelector(`#${id}`)?.setAttribute("open", "");
  }
  const stops = () => [...part.querySelectorAll("a, button")];
  const place = (stop) => (stop.href ?? stop.form?.dataset.api) + stop.textContent;
  const focused = stops().includes(document.activeElement) && place(document.activeElement);
  served.set(fresh.id, html);
  part.replaceChildren(...fresh.childNodes);
  stops().find((stop) => place(stop) === focused)?.focus({ preventScroll: true });
}

if ("refreshes" in page) {
  setInterval(refresh, page.refreshes === "quickly" ? QUICK_REFRESH_MS : REFRESH_MS);
  addEventListener("online", refresh);
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
}
