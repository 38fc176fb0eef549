"use strict";
// The page is whole without this script, which hides what the reader did not choose, and copies sequences.
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const choices = all("#choices select");
const chosen = (name) => choices.find((select) => select.name === name)?.value ?? "";

function show() {
  const length = chosen("L");
  const solver = chosen("solver");
  for (const part of all("[data-only-length]")) {
    part.hidden = length !== "" && part.dataset.onlyLength !== length;
  }
  for (const part of all("[data-only-solver]")) {
    part.hidden = solver !== "" && part.dataset.onlySolver !== solver;
  }
  for (const part of all("[data-solver]")) {
    part.classList.toggle("other", solver !== "" && part.dataset.solver !== solver);
  }
  for (const row of all("tr[data-length]")) row.classList.toggle("chosen", row.dataset.length === length);
}

function followSolver(itsLengths) {
  const select = choices.find(({ name }) => name === "L");
  if (select && itsLengths && !itsLengths.includes(select.value)) select.value = itsLengths.at(-1);
}

async function copy(button) {
  const text = button.dataset.copy;
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    // A page that is served without TLS has no clipboard.
    prompt("Copy this sequence:", text);
    return;
  }
  for (const other of all("button.done")) other.classList.remove("done");
  button.classList.add("done");
  document.getElementById("copied").textContent = `${button.getAttribute("aria-label").replace("Copy", "Copied")}.`;
}

function readAddress() {
  const wanted = new URLSearchParams(location.hash.slice(1));
  for (const select of choices) {
    const option = [...select.options].find((option) => option.text === wanted.get(select.name));
    if (option) option.selected = true;
  }
  show();
}

function writeAddress() {
  const pairs = choices.filter(({ value }) => value).map((one) => [one.name, one.selectedOptions[0].text]);
  location.replace(`#${new URLSearchParams(pairs)}`);
}

for (const select of choices) {
  select.addEventListener("change", () => {
    if (select.name === "L") document.getElementById("one-length").open = true;
    else followSolver(select.selectedOptions[0].dataset.lengths?.split(" "));
    show();
    writeAddress();
  });
}
for (const button of all("[data-copy]")) button.addEventListener("click", () => copy(button));
addEventListener("hashchange", readAddress);
addEventListener("beforeprint", () => all("details").forEach((details) => (details.open = true)));
for (const part of all(".needs-script")) part.hidden = false;
readAddress();
