// A crew's report is stored on the device first, and removed only when the server has it.
// Its key lets the server ignore a repeat, so a report whose answer was lost is safe to send again.
(() => {
  "use strict";

  const RETRY_MS = 15_000;
  const UPLOAD_PATIENCE_MS = 120_000;
  const PHOTO_SIDE_PX = 2048; // what the server keeps
  const REFUSALS = [400, 403, 404, 413, 422]; // any other answer is tried again
  const locale = { en: "en-GB", it: "it-IT" }[document.documentElement.lang];
  const panel = document.getElementById("kept");

  const database = new Promise((resolve, reject) => {
    const request = indexedDB.open("nightflow");
    request.onupgradeneeded = () =>
      request.result.createObjectStore("reports", { keyPath: "id", autoIncrement: true });
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

  async function stored(action, mode = "readwrite") {
    const transaction = (await database).transaction("reports", mode, { durability: "strict" });
    const result = action(transaction.objectStore("reports"));
    return new Promise((resolve, reject) => {
      transaction.oncomplete = () => resolve(result);
      transaction.onabort = () => reject(transaction.error);
    });
  }

  async function own() {
    const all = await stored((store) => store.getAll(), "readonly").catch(() => null);
    return all?.result.filter((item) => item.user === page.user) ?? [];
  }

  // Smaller for a weak signal. A file that the browser cannot draw is left to the server to judge.
  async function shrunk(file) {
    try {
      const picture = await createImageBitmap(file);
      const scale = Math.min(1, PHOTO_SIDE_PX / Math.max(picture.width, picture.height));
      if (scale < 1) {
        const canvas = new OffscreenCanvas(picture.width * scale, picture.height * scale);
        canvas.getContext("2d").drawImage(picture, 0, 0, canvas.width, canvas.height);
        file = await canvas.convertToBlob({ type: "image/jpeg", quality: 0.85 });
      }
    } catch {}
    return file.arrayBuffer();
  }

  async function itemsOf(form, submitter, route) {
    const fields = new FormData(form, submitter);
    const files = fields.getAll("photos").filter((file) => file.name);
    fields.delete("photos");
    if (!fields.has("job")) fields.delete("repaired_at");
    const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
    const body = Object.fromEntries(fields);
    const common = { user: page.user, title: route.keep, key, made: new Date().toISOString() };
    const items = [];
    if (Object.keys(body).length || !files.length) {
      const text = [body.job && submitter.textContent, body.note].filter(Boolean).join(": ");
      items.push({ ...common, url: route.api, body, text });
    }
    for (const file of files) {
      items.push({ ...common, url: route.photos, photo: await shrunk(file), text: file.name });
    }
    return items;
  }

  function post(item, csrf) {
    const times = { made_at: item.made, sent_at: new Date().toISOString() };
    return fetch(item.url, {
      method: "POST",
      headers: { "X-CSRF-Token": csrf, "Content-Type": item.photo ? "image/jpeg" : "application/json" },
      body: item.photo ?? JSON.stringify({ ...item.body, ...times, key: item.key }),
      signal: AbortSignal.timeout(item.photo ? UPLOAD_PATIENCE_MS : PATIENCE_MS),
    });
  }

  // In their order, but every report before any photo. Returns how many the server took.
  async function sendWaiting() {
    let sent = 0;
    try {
      for (;;) {
        const waiting = (await own()).filter((item) => !item.refusal);
        const item = waiting.find((one) => !one.photo) ?? waiting[0];
        if (!item) break;
        // The login may have changed since this page was loaded.
        const signal = AbortSignal.timeout(PATIENCE_MS);
        const me = await (await fetch("/api/v1/me", { signal })).json();
        if (me.name !== item.user) break;
        const response = await post(item, me.csrf_token);
        const answer = await response.json().catch(() => ({}));
        const refusal = response.status === 413 ? panel.dataset.tooLarge : answer.detail;
        if (response.ok && answer.id) {
          await stored((store) => store.delete(item.id));
          sent += 1;
        } else if (REFUSALS.includes(response.status) && refusal) {
          await stored((store) => store.put({ ...item, refusal }));
        } else break;
      }
    } catch {
      // No signal. The panel shows what waits.
    }
    return sent;
  }

  let sending = Promise.resolve();
  const send = () => (sending = sending.then(sendWaiting));

  async function show() {
    const notices = (await own()).map((item) => {
      const template = document.getElementById(item.refusal ? "kept-refused" : "kept-waiting");
      const notice = template.content.cloneNode(true);
      const time = new Date(item.made).toLocaleString(locale, { dateStyle: "medium", timeStyle: "short" });
      const lines = [item.refusal, `${item.title} · ${time}`, item.text];
      notice.querySelector("p").textContent = lines.filter(Boolean).join("\n");
      notice.querySelector("button")?.addEventListener("click", async () => {
        await stored((store) => store.delete(item.id));
        show();
      });
      return notice;
    });
    panel.replaceChildren(...notices);
  }

  async function catchUp() {
    const sent = await send();
    await show();
    if (sent && "refreshes" in page) refresh();
  }

  function clear(form) {
    form.querySelector(".problem")?.remove();
    form.reset();
    document.activeElement.blur(); // a part with a field in use is not refreshed
  }

  // A device whose storage is full or shut can still report while it has a signal.
  async function sendUnkept(form, items) {
    for (const item of items) {
      const response = await post(item, page.csrf);
      const answer = await response.json();
      if (!response.ok) return complain(form, answer.detail);
    }
    clear(form);
    await refresh();
  }

  async function keep(form, submitter, route) {
    const items = await itemsOf(form, submitter, route);
    try {
      await stored((store) => items.forEach((item) => store.add(item)));
    } catch {
      return sendUnkept(form, items);
    }
    await show();
    await send();
    const left = (await own()).filter((item) => item.key === items[0].key);
    const refused = left.find((item) => item.refusal && !item.photo);
    if (refused) {
      // The form still has its text, so the mistake can be corrected there.
      await stored((store) => left.forEach((item) => store.delete(item.id)));
      complain(form, refused.refusal);
    } else {
      clear(form);
      if (left.some((item) => !item.refusal)) scrollTo(0, 0);
      else await refresh();
    }
    await show();
  }

  document.addEventListener("submit", async ({ target: form, submitter }) => {
    const route = { ...form.dataset, ...submitter?.dataset };
    if (!route.keep || (route.confirm && !confirm(route.confirm))) return;
    const sent = keep(form, submitter, route).catch(() => complain(form, panel.dataset.notKept));
    await whileBusy(form, sent);
  });

  document.addEventListener("click", ({ target: button }) => {
    if (!button.dataset?.locate) return;
    const { form } = button;
    const position = new Promise((resolve, reject) => {
      const options = { enableHighAccuracy: true, timeout: 30_000 };
      navigator.geolocation.getCurrentPosition(resolve, reject, options);
    });
    const fill = ({ coords }) => {
      form.querySelector(".problem")?.remove();
      form.elements.latitude.value = coords.latitude.toFixed(6);
      form.elements.longitude.value = coords.longitude.toFixed(6);
      form.elements.accuracy_m.value = Math.round(coords.accuracy);
    };
    button.disabled = true;
    position
      .then(fill, () => complain(form, button.dataset.locate))
      .finally(() => (button.disabled = false));
  });
  document.addEventListener("input", ({ target }) => {
    if (["latitude", "longitude"].includes(target.name)) target.form.elements.accuracy_m.value = "";
  });

  addEventListener("online", catchUp);
  setInterval(catchUp, RETRY_MS);
  catchUp();

  // With this, the list of jobs also opens without a signal. Browsers allow it only over TLS.
  if (location.pathname === "/jobs" && navigator.serviceWorker) {
    navigator.serviceWorker.register("/static/offline.js", { scope: "/jobs" }).catch(() => {});
    navigator.serviceWorker.addEventListener("controllerchange", refresh);
    if (navigator.serviceWorker.controller) refresh(); // to say at once if this is an old copy
  }
})();
