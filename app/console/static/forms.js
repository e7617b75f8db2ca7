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

export function fillAuthors() {
  for (const field of document.querySelectorAll("[name=author]")) field.value ||= rememberedAuthor();
}
fillAuthors();

// Where keys mark alarms, a name that is typed first must land in its field, and outlast a skip.
const unsigned = document.querySelector("[aria-keyshortcuts]")?.form?.elements.author;
if (unsigned && !unsigned.value) unsigned.focus();
document.addEventListener("change", ({ target }) => {
  if (target.name === "author") rememberedAuthor(target.value.trim());
});

document.addEventListener("submit", (event) => {
  const { author, back } = event.target.elements;
  const question = event.submitter?.dataset.confirm;
  // A form with no room for a name asks for it each time, as a whole shift shares one browser.
  if (author?.type === "hidden") {
    author.value = prompt(`${question ?? ""} Your name:`.trim(), rememberedAuthor())?.trim() ?? "";
    if (!author.value) event.preventDefault();
  } else if (question && !confirm(question)) event.preventDefault();
  rememberedAuthor(author?.value);
  // The charts have changed the address since the page was written.
  if (back && document.getElementById("explorer")) back.value = location.pathname + location.search;
});

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  const shortcuts = [...document.querySelectorAll("[aria-keyshortcuts]")];
  if (!event.target.matches("input, select, textarea")) {
    const control = shortcuts.find((each) => each.ariaKeyShortcuts.toLowerCase() === event.key.toLowerCase());
    if (control) event.preventDefault(); // Else the letter lands in a field that asks to be filled.
    control?.click();
  } else if (shortcuts.length && ["Enter", "Escape"].includes(event.key)) event.target.blur();
  if (event.key === "Escape") document.querySelector(".sheet:not([hidden]) [data-reveal]")?.click();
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
  const { reveal, tickAll, back, print: isPrint } = control.dataset;
  if (isPrint !== undefined) print();
  if (back !== undefined) history.back();
  if (tickAll !== undefined) {
    for (const box of control.form.querySelectorAll("[name=alarm]")) box.checked = control.checked;
  }
  if (reveal) {
    const part = document.getElementById(reveal);
    part.hidden = !part.hidden;
    const opener = document.querySelector(`[data-reveal="${reveal}"][aria-expanded]`);
    opener.ariaExpanded = !part.hidden;
    (part.hidden ? opener : part.querySelector("select, input:not([type=hidden]), button:enabled")).focus({ preventScroll: true });
  }
});
