// Saves what is typed, at once. All advice comes from the server.
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const base = location.pathname.replace(/\/[^/]*$/, "");
const STOPPED = "Sellby has stopped, or cannot be reached. What you type now is not saved yet.";
const unsent = new Map();
let saving = Promise.resolve();

function alarm(text) {
  Object.assign(document.getElementById("alarm"), { textContent: text, hidden: !text });
}

// One after another, so that a later value never loses to an earlier one.
function save(screen, fields, input, done = () => {}) {
  const body = new URLSearchParams({ moment: document.body.dataset.moment, ...fields });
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

function saveCells(inputs) {
  const place = (it) => [it.closest("tr").dataset.item, it.dataset.column];
  const cells = JSON.stringify(inputs.map((it) => [...place(it), it.value]));
  save("items", { cells }, inputs[0], ({ faults }) => {
    for (const it of inputs) it.ariaInvalid = Boolean((it.title = faults[place(it).join(" ")] ?? ""));
    const wrong = inputs.find((it) => it.title);
    if (wrong) alarm(`Not saved. ${wrong.ariaLabel}. ${wrong.title}`);
  });
}

document.addEventListener("change", ({ target: input }) => {
  const holder = input.closest("[data-item]"), item = holder?.dataset.item;
  const batch = input.closest(".batch");
  if (input.dataset.task) {
    save("tick", { item, task: input.dataset.task, done: input.checked }, input);
  } else if (input.matches(".units")) {
    save("order", { item, units: input.value }, input, () => location.reload());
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
    for (const it of all(".one", input.closest("table"))) it.checked = input.checked;
  } else if (input.dataset.column) {
    const rows = holder.querySelector(".one").checked ? all("tr:has(.one:checked)") : [holder];
    const cells = rows.map((row) => all("input", row).find((it) => it.dataset.column === input.dataset.column));
    for (const it of cells) it.value = input.value;
    saveCells(cells);
  }
});

document.addEventListener("paste", (event) => {
  const input = event.target, text = event.clipboardData.getData("text").replace(/\r?\n$/, "");
  if (!input.dataset?.column || !/[\t\n]/.test(text)) return;
  event.preventDefault();
  let row = input.closest("tr");
  const first = all("[data-column]", row).indexOf(input), filled = [];
  for (const line of text.split(/\r?\n/)) {
    const cells = row ? all("[data-column]", row).slice(first) : [];
    line.split("\t").forEach((value, at) => cells[at] && filled.push(Object.assign(cells[at], { value })));
    row = row?.nextElementSibling;
  }
  saveCells(filled);
});

document.addEventListener("keydown", ({ key, target: input }) => {
  if (key !== "Enter") return;
  const same = input.dataset.column
    ? all("[data-column]").filter((it) => it.dataset.column === input.dataset.column)
    : input.matches(".batch [name=units]") ? all(".tally:not([hidden]) > .batch [name=units]") : null;
  if (same) (same[same.indexOf(input) + 1] ?? { focus: () => input.blur() }).focus();
});

document.addEventListener("click", ({ target: button }) => {
  if (button.dataset.copy) {
    navigator.clipboard.writeText(button.dataset.copy).then(() => (button.textContent = "Copied"));
  } else if (button.matches(".sort")) {
    const at = button.parentNode.cellIndex, body = button.closest("table").tBodies[0];
    const way = (button.dataset.way = button.dataset.way === "1" ? -1 : 1);
    const text = ({ cells }) => cells[at].querySelector("input")?.value ?? cells[at].textContent;
    const order = (a, b) => a - b || a.localeCompare(b);
    body.append(...[...body.rows].sort((a, b) => way * order(text(a), text(b))));
  }
});

document.getElementById("find")?.addEventListener("input", ({ target: { value } }) => {
  for (const it of all(".tally")) {
    it.hidden = !it.querySelector("h2").textContent.toLowerCase().includes(value.toLowerCase());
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

setInterval(async () => {
  try {
    await fetch(`${base}/tick`, { method: "OPTIONS" });
    if (document.getElementById("alarm").textContent !== STOPPED) return;
    alarm("");
    for (const again of [...unsent.values()]) again();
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
