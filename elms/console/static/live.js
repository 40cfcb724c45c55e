// Fetches this same page again and again, and says loudly when that no longer works.

const EVERY = 1500;
const STALE_AFTER = 8000;
const TYPING_PAUSE = 200;

// Tells the server that nobody need be at the desk, so that the idle time-out runs on.
export const UNATTENDED = { "X-Elms-Live": "1" };

const banner = document.getElementById("stale");
const title = document.title;
// By the wall clock, which goes on while a laptop sleeps.
let trueAt = performance.timeOrigin + performance.getEntriesByType("navigation")[0].responseStart
  - document.body.dataset.age * 1000;
let hasFailed = false;
let underWay, timer, onChange;

export function keepLive(changed) {
  onChange = changed;
  timer = setTimeout(refresh, EVERY);
  setInterval(judge, 500);
  const wake = () => { judge(); refresh(); };
  document.addEventListener("visibilitychange", () => document.hidden || wake());
  addEventListener("pageshow", (event) => event.persisted && wake());
  searchInPlace();
}

function judge() {
  const isStale = hasFailed || Math.abs(Date.now() - trueAt) > STALE_AFTER;
  banner.hidden = !isStale;
  document.body.classList.toggle("is-stale", isStale);
  document.title = (isStale ? banner.dataset.title : "") + title;
}

async function refresh(headers = UNATTENDED) {
  clearTimeout(timer);
  underWay?.abort();
  const request = (underWay = new AbortController());
  const askedAt = Date.now();
  timer = setTimeout(() => request.abort(), 2 * STALE_AFTER);
  try {
    const response = await fetch(location.href, { headers, signal: request.signal });
    const text = await response.text();
    if (response.status === 401) return location.assign(text);
    if (response.redirected) return location.assign(response.url);
    if (response.status === 404) return location.reload();
    if (!response.ok) throw new Error(response.statusText);
    const page = new DOMParser().parseFromString(text, "text/html");
    for (const part of document.querySelectorAll("[data-live]")) {
      mend(part, page.getElementById(part.id));
    }
    [trueAt, hasFailed] = [askedAt - page.body.dataset.age * 1000, false];
    onChange();
  } catch {
    if (request !== underWay) return;
    hasFailed = true;
  }
  judge();
  clearTimeout(timer);
  timer = setTimeout(refresh, EVERY);
}

// Leaves alone what has not changed, so that focus, a selection and a playing sound survive.
function mend(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  const [olds, freshes] = [[...old.childNodes], [...fresh.childNodes]];
  if (!old.cloneNode().isEqualNode(fresh.cloneNode())) {
    return old.replaceWith(document.importNode(fresh, true));
  }
  freshes.forEach((child, at) =>
    olds[at] ? mend(olds[at], child) : old.append(document.importNode(child, true)));
  olds.slice(freshes.length).forEach((child) => child.remove());
}

function show(address) {
  history.replaceState(null, "", address);
  refresh({});
}

function searchInPlace() {
  const form = document.querySelector("form.search");
  let typing;
  const search = () => show(`?${new URLSearchParams(new FormData(form))}`);
  const soon = (event) => {
    clearTimeout(typing);
    // Pinyin that is still being spelt is no village's name.
    if (!event.isComposing) typing = setTimeout(search, TYPING_PAUSE);
  };
  form?.addEventListener("input", soon);
  form?.addEventListener("compositionend", soon);
  form?.addEventListener("submit", (event) => { event.preventDefault(); search(); });
  document.addEventListener("click", (event) => {
    const link = event.target.closest("a[data-in-place]");
    if (!link) return;
    event.preventDefault();
    show(link.href);
    (form ?? document.getElementById("rows")).scrollIntoView({ block: "nearest" });
  });
}
