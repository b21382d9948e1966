// Saves what is typed, at once. All advice comes from the server.
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const main = document.querySelector("main"), { base } = main.dataset;
const STOPPED = "Sellby has stopped, or cannot be reached. What you type now is not saved yet.";
const unsent = new Map();
let saving = Promise.resolve(), typing;

function alarm(text) {
  Object.assign(document.getElementById("alarm"), { textContent: text, hidden: !text });
}

// One after another, so that a later value never loses to an earlier one.
function save(screen, fields, input, done = () => {}) {
  const body = new URLSearchParams({ moment: main.dataset.moment, ...fields });
  unsent.set(input, () => save(screen, fields, input, done));
  const own = unsent.get(input);
  saving = saving.then(async () => {
    try {
      const headers = { accept: "application/json" };
      const reply = await fetch(`${base}/${screen}`, { method: "POST", body, headers });
      const answer = reply.status === 403 ? { problem: await reply.text() } : await reply.json();
      if (unsent.get(input) === own) unsent.delete(input);
      input.ariaInvalid = Boolean(answer.problem);
      alarm(answer.problem ?? "");
      if (!answer.problem) done(answer);
    } catch {
      alarm(STOPPED);
    }
  });
}

function saveCells(inputs, strays = []) {
  const place = (it) => [it.closest("tr").dataset.item, it.dataset.column];
  const cells = JSON.stringify(inputs.map((it) => [...place(it), it.value]));
  save("items", { cells }, inputs[0], ({ faults }) => {
    for (const it of inputs) it.ariaInvalid = Boolean((it.title = faults[place(it).join(" ")] ?? ""));
    const wrong = inputs.find((it) => it.title);
    if (wrong) alarm(`Not saved. ${wrong.ariaLabel}. ${wrong.title}`);
    else if (strays.length) alarm(`These pasted lines had no item to go to: ${strays.join(", ")}.`);
  });
}

function changed({ target: input }) {
  clearTimeout(typing);
  const holder = input.closest("[data-item]"), item = holder?.dataset.item;
  const batch = input.closest(".batch");
  if (input.dataset.task) {
    save("tick", { item, task: input.dataset.task, done: input.checked }, input, redraw);
  } else if (input.matches(".units")) {
    save("order", { item, units: input.value }, input, redraw);
  } else if (batch) {
    const fields = Object.fromEntries(all("input", batch).map((it) => [it.name, it.value]));
    if (!fields.date || (batch.matches(".more") && !fields.units)) return;
    save("count", { item, ...fields }, input, () => {
      holder.classList.add("saved");
      if (!batch.matches(".more")) return;
      const next = batch.cloneNode(true);
      for (const it of all("input:not([type=hidden])", next)) it.value = "";
      batch.classList.remove("more");
      batch.querySelector("[name=date]").readOnly = true;
      batch.after(next);
    });
  } else if (input.matches(".all")) {
    for (const it of all("tr:not([hidden]) .one", input.closest("table"))) it.checked = input.checked;
  } else if (input.dataset.column) {
    const rows = holder.querySelector(".one").checked ? all("tr:not([hidden]):has(.one:checked)") : [holder];
    const cells = rows.map((row) => all("input", row).find((it) => it.dataset.column === input.dataset.column));
    for (const it of cells) it.value = input.value;
    saveCells(cells);
  }
}
document.addEventListener("change", changed);

document.addEventListener("input", (event) => {
  const { id, value } = event.target;
  // A phone that is put away never leaves the box, so a count is also saved after a pause.
  clearTimeout(typing);
  if (value && event.target.matches(".batch:not(.more) input")) typing = setTimeout(changed, 800, event);
  for (const it of id === "find" ? all("[data-name]") : []) {
    it.hidden = !it.dataset.name.toLowerCase().includes(value.toLowerCase());
  }
});

document.addEventListener("paste", (event) => {
  const input = event.target, text = event.clipboardData.getData("text").replace(/\r?\n$/, "");
  if (!input.dataset?.column || !/[\t\n]/.test(text)) return;
  event.preventDefault();
  const own = input.closest("tr"), shown = all("tr:not([hidden])", own.parentNode);
  const lines = text.split(/\r?\n/).map((it) => it.split("\t")), filled = [];
  // Lines that each start with an item's name go to those items, in whatever order they come.
  const named = lines.map(([name]) => shown.filter((it) => it.querySelector(".one").ariaLabel === `Tick ${name.trim()}`));
  const byName = lines[0].length > 1 && named.flat().length && lines.every(([name]) => isNaN(name));
  const rows = byName ? named : shown.slice(shown.indexOf(own)).map((it) => [it]);
  const first = all("[data-column]", own).indexOf(input);
  lines.forEach((values, line) => {
    for (const row of rows[line] ?? []) {
      const cells = all("[data-column]", row).slice(first);
      values.slice(+byName).forEach((value, at) => cells[at] && filled.push(Object.assign(cells[at], { value })));
    }
  });
  saveCells(filled, lines.filter((_, at) => !rows[at]?.length).map(([it]) => it));
});

document.addEventListener("keydown", ({ key, target: input }) => {
  const step = { Enter: 1, ArrowDown: 1, ArrowUp: -1 }[key];
  const kinds = [`[data-column="${CSS.escape(input.dataset.column)}"]`, ".tally > .batch [name=units]", ".units"];
  const kind = step && kinds.find((it) => input.matches(it));
  if (!kind) return;
  const same = all(kind).filter((it) => it.checkVisibility()), next = same[same.indexOf(input) + step];
  next ? (next.focus(), next.select()) : input.blur();
});

// A file that is dropped anywhere goes to the screen's first upload.
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  const { files } = event.dataTransfer, input = document.querySelector("[type=file]");
  if (!files.length || event.target.type === "file") return;
  event.preventDefault();
  if (input) Object.assign(input, { files }).form.requestSubmit();
});

document.addEventListener("click", ({ target: button }) => {
  if (button.dataset.copy) {
    // A quantity may have been typed a moment ago.
    const text = saving.then(() => fetch(button.dataset.copy)).then((reply) => reply.text());
    const item = new ClipboardItem({ "text/plain": text.then((it) => new Blob([it], { type: "text/plain" })) });
    navigator.clipboard.write([item]).then(() => (button.textContent = "Copied"));
  } else if ("place" in button.dataset) {
    save("order", { supplier: button.dataset.place }, button, redraw);
  } else if (button.matches(".sort")) {
    const at = button.parentNode.cellIndex, body = button.closest("table").tBodies[0];
    const way = (button.dataset.way = button.dataset.way === "1" ? -1 : 1);
    const text = ({ cells }) => cells[at].querySelector("input")?.value ?? cells[at].textContent;
    const order = (a, b) => a - b || a.localeCompare(b);
    body.append(...[...body.rows].sort((a, b) => way * order(text(a), text(b))));
  }
});

// The last box that was typed must be in the book before the list is made, or the page is left.
for (const kind of ["submit", "click"]) {
  document.addEventListener(kind, async (event) => {
    const link = kind === "click" && event.target.closest("a");
    if (!unsent.size || (kind === "click" && !link)) return;
    event.preventDefault();
    await saving;
    if (!unsent.size) link ? link.click() : event.target.requestSubmit(event.submitter);
  });
}
addEventListener("beforeunload", (event) => unsent.size && event.preventDefault());

addEventListener("submit", ({ target, defaultPrevented }) => {
  document.getElementById("busy").hidden = defaultPrevented || !/\/(add|columns)$/.test(target.action);
});
addEventListener("pageshow", () => (document.getElementById("busy").hidden = true));

// Make `old` show what `fresh` does, but leave alone a box in use. False if that left some undone.
function patch(old, fresh) {
  const keyOf = (it) => [it.nodeName, it.dataset?.item, it.dataset?.date].join();
  const isBusy = (it) => (it === document.activeElement && it.matches("input:not([type=checkbox])")) || unsent.has(it);
  if (!old.tagName) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return true;
  }
  if (old.matches("input")) {
    if (isBusy(old)) return old.value === fresh.value;
    if (old.defaultValue !== fresh.defaultValue) old.value = old.defaultValue = fresh.defaultValue;
    old.checked = fresh.checked;
  }
  for (const { name, value } of fresh.attributes) name !== "open" && old.setAttribute(name, value);
  if (!fresh.hasAttribute("class")) old.removeAttribute("class");
  const [ours, theirs] = [[...old.childNodes], [...fresh.childNodes]];
  if (ours.map(keyOf).join() === theirs.map(keyOf).join()) {
    return ours.map((it, at) => patch(it, theirs[at])).every(Boolean);
  }
  return !all("input", old).some(isBusy) && (old.replaceChildren(...theirs), true);
}

// Today and the count follow the book, so that each phone sees what the others have done.
function redraw() {
  saving = saving.then(async () => {
    const reply = await fetch(location.href, { redirect: "manual" }).catch(() => ({}));
    if (!reply.ok) return;
    const fresh = new DOMParser().parseFromString(await reply.text(), "text/html").querySelector("main");
    if (fresh.dataset.moment !== main.dataset.moment) return unsent.size || location.reload();
    const screens = [main, fresh].map((it) => it.querySelector("#screen"));
    if (patch(...screens)) main.dataset.pulse = fresh.dataset.pulse;
  });
}

setInterval(async () => {
  try {
    const reply = await fetch(`${base}/pulse`);
    if (document.getElementById("alarm").textContent === STOPPED) {
      alarm("");
      for (const again of [...unsent.values()]) again();
      if (main.matches(".product, .wait")) location.reload();
    }
    if (reply.status === 403) alarm(await reply.text());
    const isNews = main.dataset.pulse && reply.ok && (await reply.json()).pulse !== main.dataset.pulse;
    if (isNews && !unsent.size && !document.hidden) redraw();
  } catch {
    alarm(STOPPED);
  }
}, 3000);

(async function watch() {
  const bar = document.getElementById("share");
  if (!bar) return;
  const { status, share } = await (await fetch(`${base}/progress`)).json();
  if (!status) return location.reload();
  document.getElementById("status").textContent = status;
  share ? (bar.value = share) : bar.removeAttribute("value");
  watch();
})();
