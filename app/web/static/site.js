// Every page works without this script. It adds live refresh, upload progress, search as you type
// and copy buttons.
"use strict";

const BACKGROUND = { "X-Background": "1" };
const QUICKEST_MS = 1000;
const SLOWEST_MS = 8000;
const main = document.querySelector("main");

const on = (type, selector, handle) =>
  document.addEventListener(type, (event) => {
    const element = event.target.closest?.(selector);
    if (element) handle(element, event);
  });
const mainOf = (html) => new DOMParser().parseFromString(html, "text/html").querySelector("main");
const idOf = (node) => node.getAttribute?.("id") ?? null;

// Makes `old` like `fresh` by the fewest changes, so that focus, selection and typing survive.
function morph(old, fresh, spareForms) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType !== Node.ELEMENT_NODE) {
    old.nodeValue = fresh.nodeValue;
    return;
  }
  if (spareForms && old.matches("form[data-touched]")) return;
  for (const { name } of [...old.attributes]) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const wanted = [...fresh.childNodes];
  const ids = new Set(wanted.map(idOf));
  for (const child of [...old.children]) if (idOf(child) && !ids.has(idOf(child))) child.remove();
  const named = new Map([...old.children].filter(idOf).map((child) => [idOf(child), child]));
  let next = old.firstChild;
  const dropUntil = (stop) => {
    while (next && next !== stop) {
      const passed = next;
      next = next.nextSibling;
      passed.remove();
    }
  };
  for (const node of wanted) {
    if (named.get(idOf(node))?.parentNode === old) dropUntil(named.get(idOf(node)));
    if (next?.nodeName === node.nodeName && idOf(next) === idOf(node)) {
      morph(next, node, spareForms);
      next = next.nextSibling;
    } else {
      old.insertBefore(node, next);
    }
  }
  dropUntil(null);
}

// After a POST: reloading must not send it again, and the answer is what to read first.
function settle() {
  if (main.dataset.address) history.replaceState(null, "", main.dataset.address + location.hash);
  const first = main.querySelector(":is(input, select, textarea)[aria-invalid]:not([type=file])");
  (first ?? main.querySelector("[data-answer]"))?.focus();
}

// Live refresh. It slows down while nothing changes.
let lastSeen = "";
let uploading = false;
async function refresh(wait) {
  const address = main.dataset.live;
  if (address && !document.hidden && !uploading) {
    const response = await fetch(address + location.search, { headers: BACKGROUND }).catch(() => null);
    const html = response?.ok ? await response.text().catch(() => null) : null;
    if (response?.redirected) return location.assign(response.url);
    document.getElementById("offline").hidden = html !== null || response?.status < 500;
    if (html && html !== lastSeen && !uploading && main.dataset.live) {
      const title = main.querySelector("h1").textContent;
      morph(main, mainOf(html), true);
      // The title holds the status, and a notice tells of the status that the page was opened in.
      if (main.querySelector("h1").textContent !== title) document.getElementById("notice")?.remove();
      lastSeen = html;
      wait = 0;
    }
  }
  const pause = main.querySelector(".work") ? QUICKEST_MS : Math.min(Math.max(wait * 1.5, QUICKEST_MS), SLOWEST_MS);
  setTimeout(refresh, pause, pause);
}
for (const type of ["input", "focusin"]) {
  on(type, "form[method=post]:not(.inline)", (form) => form.setAttribute("data-touched", ""));
}

// Searching and sorting a table in place.
let newestLook = 0;
async function look(query) {
  const mine = ++newestLook;
  const response = await fetch(query, { headers: BACKGROUND }).catch(() => null);
  if (!response?.ok || response.redirected) return location.assign(query);
  const html = await response.text();
  if (mine !== newestLook) return;
  morph(main, mainOf(html), true);
  history.replaceState(null, "", query);
}
let typing;
on("input", "form[data-search]", (form) => {
  clearTimeout(typing);
  newestLook++;
  typing = setTimeout(() => look(`?${new URLSearchParams(new FormData(form))}`), 200);
});
on("click", "a[data-in-place]", (link, event) => {
  if (event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  look(link.search);
});

// Uploads. A refusal is merged into the page, so the chosen file stays chosen.
on("submit", "form[data-upload]", (form, event) => {
  event.preventDefault();
  const file = form.querySelector("[type=file]");
  if (!file.reportValidity()) return;
  const data = new FormData(form, event.submitter);
  const box = form.querySelector(".upload");
  const [bar, words] = box.children;
  const buttons = form.querySelectorAll("button");
  const busy = (state) => {
    uploading = state;
    for (const button of buttons) button.disabled = state;
  };
  const megabytes = (bytes) => (bytes / 1e6).toLocaleString("en", { maximumFractionDigits: 1 });
  const request = new XMLHttpRequest();
  request.upload.onprogress = ({ loaded, total }) => {
    bar.value = loaded / total;
    words.textContent = `Sent ${megabytes(loaded)} of ${megabytes(total)} MB`;
  };
  request.upload.onload = () => {
    bar.removeAttribute("value");
    words.textContent = "Sent. Checking…";
  };
  const broke = (message) => {
    busy(false);
    bar.hidden = true;
    words.textContent = message;
    words.className = "error";
  };
  request.onerror = () => broke("The upload broke off. If the file has changed since you chose it, choose it again.");
  request.onload = () => {
    const fresh = mainOf(request.responseText);
    if (!fresh) return broke(`The upload was refused on its way to Blindmeter (status ${request.status}).`);
    if (fresh.querySelector("#error-detail")) return broke(fresh.querySelector("#error-detail").textContent);
    busy(false);
    if (!fresh.dataset.address) return location.assign(request.responseURL);
    document.getElementById("notice")?.remove();
    morph(main, fresh, false);
    settle();
  };
  request.open("POST", form.getAttribute("action"));
  request.setRequestHeader("X-CSRF-Token", data.get("csrf"));
  request.setRequestHeader("X-Background", "1");
  request.send(data);
  busy(true);
  box.hidden = bar.hidden = false;
  words.className = "";
  words.textContent = "Sending…";
});
addEventListener("beforeunload", (event) => uploading && event.preventDefault());

on("click", "[data-copy]", async (button) => {
  const text = button.previousElementSibling;
  try {
    await navigator.clipboard.writeText(text.textContent);
    button.textContent = "Copied";
  } catch {
    // Browsers lend the clipboard to HTTPS and localhost alone.
    getSelection().selectAllChildren(text);
    button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
  }
  setTimeout(() => (button.textContent = "Copy"), 2000);
});

// Fields that act on other fields.
const target = (id) => document.getElementById(id);
on("change", "[data-presses]", (field) => target(field.dataset.presses).click());
on("change", "[data-unfolds]", (field) => (target(field.dataset.unfolds).closest("details").open = true));
on("change", "[data-fills]", async (field) => {
  if (field.files.length) target(field.dataset.fills).value = await field.files[0].text();
});
on("change", "[data-appends-to]", (field) => {
  const list = target(field.dataset.appendsTo);
  list.value = `${list.value.trim()}\n${field.value}`.trim();
  field.value = "";
});
for (const select of document.querySelectorAll("[data-own-zone]")) {
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const known = [...select.options].some((option) => option.value === zone);
  if (known && !target(select.dataset.ownZone).value && !main.dataset.address) select.value = zone;
}

settle();
setTimeout(refresh, QUICKEST_MS, QUICKEST_MS);

// A block that scrolls must take the focus, or a keyboard cannot move it.
function letScrollersFocus() {
  for (const block of document.querySelectorAll(".table-scroll, .scrolling, .contents, pre")) {
    const scrolls = block.scrollWidth > block.clientWidth || block.scrollHeight > block.clientHeight;
    if (scrolls && !block.hasAttribute("tabindex")) block.tabIndex = 0;
  }
}
new ResizeObserver(letScrollersFocus).observe(document.body);
new MutationObserver(letScrollersFocus).observe(document.body, { childList: true, subtree: true, attributeFilter: ["tabindex"] });
letScrollersFocus();
