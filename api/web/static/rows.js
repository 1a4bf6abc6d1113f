// Keeps the rows of a list of alarms in their places while someone is pointing at it.
"use strict";

const TOUCH_HOLD_MS = 10_000;
const reorder = document.getElementById("reorder");
let heldPart = null; // the live part whose list is under the pointer
let touchTimer;

function notePointer(event) {
  if (event.target === reorder) return;
  heldPart = event.target.closest?.(".alarms")?.closest("[data-live]") ?? null;
  clearTimeout(touchTimer);
  if (event.pointerType !== "mouse") touchTimer = setTimeout(() => (heldPart = null), TOUCH_HOLD_MS);
}
document.addEventListener("pointermove", notePointer);
document.addEventListener("pointerdown", notePointer);
document.documentElement.addEventListener("mouseleave", () => (heldPart = null));
reorder.addEventListener("click", () => {
  heldPart = null;
  refresh();
});

// Runs `renewal`. The held rows get their new content but keep their order, height and position.
// New rows go to the end, and rows that have left the list stay, dimmed.
function keepingRows(renewal) {
  const part = heldPart;
  const before = part?.querySelector(".alarms");
  const main = document.getElementById("main");
  if (!before) {
    renewal();
    main.style.minHeight = "";
    reorder.hidden = true;
    return;
  }
  const top = before.getBoundingClientRect().top;
  const rows = [...before.children].map((row) => [row, row.getBoundingClientRect().height]);
  const focused = document.activeElement;
  renewal();
  let list = part.querySelector(".alarms");
  if (list !== before) {
    const fresh = new Map([...(list?.children ?? [])].map((row) => [row.dataset.alarm, row]));
    const order = [...fresh.keys()].join();
    const refocused = document.activeElement;
    if (!list) part.querySelector(".empty").replaceWith((list = before));
    const kept = rows.map(([old, height]) => {
      const row = fresh.get(old.dataset.alarm) ?? old;
      row.classList.toggle("gone", !fresh.delete(old.dataset.alarm));
      Object.assign(row.style, { height: `${height}px`, overflow: "hidden" });
      return row;
    });
    list.replaceChildren(...kept, ...fresh.values());
    (focused.isConnected ? focused : refocused).focus({ preventScroll: true });
    const isCut = kept.some((row) => row.scrollHeight > row.clientHeight + 1);
    reorder.hidden = !isCut && order === [...list.children].map((row) => row.dataset.alarm).join();
    served.delete(part.id); // so that it is put in order once the pointer has left
  }
  // What stands above the list may have grown or shrunk.
  const moved = () => list.getBoundingClientRect().top - top;
  if (moved() > 0) main.style.minHeight = `${scrollY + innerHeight + moved()}px`;
  scrollBy(0, moved());
  if (moved() < -1) list.style.paddingTop = `${-moved()}px`;
}
