// Small comforts for the forms.

const AUTHOR = "plantwatch-author";

function rememberedAuthor(name) {
  try {
    if (name) localStorage.setItem(AUTHOR, name);
    return localStorage.getItem(AUTHOR) ?? "";
  } catch {
    return ""; // The browser may be set to store nothing.
  }
}

for (const field of document.querySelectorAll("[name=author]")) field.value ||= rememberedAuthor();

document.addEventListener("submit", ({ target: form }) => {
  rememberedAuthor(form.elements.author?.value);
  // The charts have changed the address since the page was written.
  if (form.elements.back) form.elements.back.value = location.pathname + location.search;
});

// Enter presses a form's first button, which in a revealed part would be the wrong one.
document.addEventListener("keydown", (event) => {
  const part = event.key === "Enter" && event.target.matches(".more input") && event.target.closest(".more");
  if (!part) return;
  event.preventDefault();
  part.querySelector("button").click();
});

document.addEventListener("click", (event) => {
  const control = event.target.closest("button, input");
  if (!control) return;
  const { confirm: question, reveal, tickAll, back } = control.dataset;
  if (question && !confirm(question)) event.preventDefault();
  if (back !== undefined) history.back();
  if (tickAll !== undefined) {
    for (const box of control.form.querySelectorAll("[name=alarm]")) box.checked = control.checked;
  }
  if (reveal) {
    const part = document.getElementById(reveal);
    part.hidden = !part.hidden;
    control.setAttribute("aria-expanded", !part.hidden);
  }
});
