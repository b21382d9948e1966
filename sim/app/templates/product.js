// Sends each form to Shiny as it changes, and keeps all of them in the address for a reload.
addEventListener("DOMContentLoaded", () => {
  const forms = all("[data-send]");
  function send(form) {
    const data = new FormData(form), ticked = (name) => form.querySelector(`[name=${name}][type=checkbox]`);
    const value = (name) => (ticked(name) ? data.getAll(name) : data.get(name));
    Shiny.setInputValue(form.dataset.send, Object.fromEntries([...data.keys()].map((it) => [it, value(it)])));
    history.replaceState(null, "", "?" + new URLSearchParams(forms.flatMap((it) => [...new FormData(it)])));
  }
  function label() {
    for (const it of all(".slider output")) {
      const { value, min } = it.nextElementSibling;
      it.textContent = (value > 0 && min < 0 ? "+" : "") + value + it.dataset.unit;
    }
  }
  label();
  Shiny.initializedPromise.then(() => forms.forEach(send));
  for (const form of forms) {
    let waiting;
    form.addEventListener("submit", (event) => event.preventDefault());
    form.addEventListener("input", ({ target }) => {
      label();
      clearTimeout(waiting);
      waiting = setTimeout(send, target.type === "text" ? 600 : 200, form);
    });
  }
});
