// Reads the forms that settings_fields.html makes. Only the settings that were changed are sent.
"use strict";

const owned = (part, selector) =>
  [...part.querySelectorAll(selector)].filter((one) => one.parentElement.closest("[data-kind], form") === part);

function typed(text, type) {
  if (text === "") return null;
  if (type === "boolean") return text === "true";
  const number = Number(text.replace(",", "."));
  return ["number", "integer"].includes(type) && Number.isFinite(number) ? number : text;
}

const filled = (list) => (list.length ? list : null);
const valueOf = (control) => typed(control.value.trim(), control.dataset.type);
const isTicked = (part) => owned(part, ":checked").length > 0;
const settingsIn = (part) => owned(part, "[data-name]").map((one) => [one.dataset.name, read(one)]);

// Null removes a setting from the file. Undefined leaves a secret as it is.
function read(part) {
  const controls = owned(part, "input, select, textarea");
  switch (part.dataset.kind) {
    case "secret":
      return controls[0].value || (isTicked(part) ? null : undefined);
    case "pair":
      return controls.some((one) => one.value) ? controls.map(valueOf) : null;
    case "ticks":
      return filled(controls.filter((one) => one.checked).map((one) => one.value));
    case "list":
      return filled(controls[0].value.split(/,?\s+|;/).filter(Boolean).map((text) => typed(text, controls[0].dataset.type)));
    case "groups":
      return filled(owned(part, "[data-kind]").map(read)) ?? (isTicked(part) ? [] : null);
    case "group": {
      const given = filled(settingsIn(part).filter(([, value]) => value !== null));
      return given && Object.fromEntries(given);
    }
    default:
      return valueOf(controls[0]);
  }
}

for (const form of document.querySelectorAll("form[data-settings]")) {
  const isNew = form.dataset.method === "POST";
  const first = new Map(settingsIn(form).map(([name, value]) => [name, JSON.stringify(value)]));
  const isSent = ([name, value]) => (isNew ? value !== null : JSON.stringify(value) !== first.get(name));
  form.jsonFields = () => ({ values: Object.fromEntries(settingsIn(form).filter(isSent)) });
  form.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);
  form.addEventListener("click", ({ target }) => {
    if (target.matches("[data-remove]")) target.parentElement.remove();
    if (!target.matches("[data-add]")) return;
    const [template] = owned(target.closest("[data-kind]"), "template");
    template.before(template.content.cloneNode(true));
  });
}

// The Apprise URL for a mail server, from its parts.
document.querySelector("[data-mail]")?.addEventListener("input", ({ currentTarget }) => {
  const { host, ...options } = Object.fromEntries(
    [...currentTarget.querySelectorAll("[data-part]")].map((one) => [one.dataset.part, one.value.trim()]),
  );
  const escaped = (text) => encodeURIComponent(text).replace(/[!'()*~]/g, (sign) => `%${sign.charCodeAt(0).toString(16)}`);
  const { user, pass, ...others } = { ...options, smtp: host.replace(/:\d+$/, "") };
  const login = user ? `${escaped(user)}:${escaped(pass)}@` : "";
  const query = Object.entries(others).filter(([, text]) => text).map(([name, text]) => `${name}=${escaped(text)}`);
  const url = currentTarget.closest("form").querySelector("[data-name=url] input");
  url.type = pass ? "password" : "text";
  url.value = `${others.mode === "insecure" ? "mailto" : "mailtos"}://${login}${host}?${query.join("&")}`;
});

// Pasted text is sent as a file.
document.addEventListener("formdata", ({ target, formData }) => {
  const text = target.querySelector("[data-as-file]")?.value ?? "";
  if (text.trim() && !formData.get("file")?.size) formData.set("file", new Blob([text]), "pasted.csv");
});

// The set-up opens at its first unfinished step. It must stay there when that step gets done.
const step = document.querySelector("[aria-current=step]");
if (step && !location.search.includes("step=")) history.replaceState(null, "", step.href);
