// Everything that reaches a device is confirmed in a dialog.
// `send` takes the form's fields and what every request carries, and returns a line saying what came of it.
function ask(id, about, prepare, send) {
  const dialog = $(id);
  const [form, problem, confirm] = ["form", "[role=alert]", ".primary"].map((part) => $(part, dialog));
  // The key lasts as long as the dialog, so sending again after a lost answer cannot order twice.
  const key = crypto.randomUUID();
  form.reset();
  form.elements.by.value = localStorage.operator ?? "";
  prepare(form.elements);
  show($(".about", dialog), about);
  note(problem, null);
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (confirm.ariaBusy === "true") return;
    confirm.ariaBusy = "true";
    localStorage.operator = form.elements.by.value.trim();
    const by = localStorage.operator ? msg("{name} at the console", { name: localStorage.operator }) : msg_in("console", "console");
    const request = async (method, path, body) => (await fetchApi(method, path, { body: { ...body, by }, key })).json();
    try {
      announce(await send(form.elements, request));
      dialog.close();
    } catch (error) {
      if (dialog.open) note(problem, error.message);
      else announce(error.message, "bad");
    } finally {
      confirm.ariaBusy = "false";
      refreshAll();
    }
  };
  dialog.showModal();
}

onClick("data-close", () => $("dialog[open]").close());
