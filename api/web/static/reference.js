// "Try it" in the API's reference: fields of the path go into the address, the rest into the query.
"use strict";

document.addEventListener("submit", ({ target: form }) => {
  if (!form.dataset.path) return;
  const value = (_, name) => encodeURIComponent(form.querySelector(`[data-part=${name}]`).value);
  form.setAttribute("action", form.dataset.path.replace(/{(\w+)}/g, value));
});
