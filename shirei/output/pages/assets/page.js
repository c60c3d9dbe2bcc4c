"use strict";
// The language switch. Both languages are in the page, and the stylesheet shows the root's.
const Shirei = {
  say: (label) => (Array.isArray(label) ? label[document.documentElement.lang === "ja" ? 1 : 0] : label),
};
{
  const root = document.documentElement;
  const speak = (language) => {
    root.lang = language;
    for (const button of document.querySelectorAll("[data-lang]")) {
      button.setAttribute("aria-pressed", button.dataset.lang === language);
    }
    document.dispatchEvent(new Event("languagechange"));
  };
  // A link to something folded away unfolds it.
  const reveal = () => {
    const target = document.getElementById(location.hash.slice(1));
    for (let fold = target?.closest("details"); fold; fold = fold.parentElement.closest("details")) {
      fold.open = true;
    }
    target?.scrollIntoView();
  };
  if ("langOpen" in root.dataset && navigator.language.startsWith("ja")) root.lang = "ja";
  addEventListener("hashchange", reveal);
  addEventListener("DOMContentLoaded", () => {
    for (const button of document.querySelectorAll("[data-lang]")) {
      button.addEventListener("click", () => speak(button.dataset.lang));
    }
    speak(root.lang);
    reveal();
  });
}
