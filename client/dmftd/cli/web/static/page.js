// The server writes every page whole. This draws its figures, keeps a live one up to date, and
// shows the command that each form stands for. Users' text is only ever set as textContent.

const PAUSE = 1000; // milliseconds between two looks at a live page
const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false };

let plotly;
const loadPlotly = () =>
  (plotly ??= new Promise((onload, onerror) => {
    const src = document.body.dataset.plotly;
    document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
  }));

async function draw(holder) {
  const address = holder.dataset.src;
  if (holder.asked === address) return;
  holder.asked = address;
  let reply;
  try {
    [reply] = await Promise.all([fetch(address).then((each) => each.json()), loadPlotly()]);
  } catch {
    reply = { message: "The figures could not be fetched. Is dmftd web still running?" };
  }
  if (holder.asked !== address) return;
  const { figures = [], message } = reply;
  if (!reply.figures) holder.asked = null; // a live page tries again
  const plots = [...holder.querySelectorAll(".plot")].slice(0, figures.length);
  while (plots.length < figures.length) {
    plots.push(Object.assign(document.createElement("div"), { className: "plot" }));
  }
  const note = Object.assign(document.createElement("p"), { className: "note", textContent: message });
  holder.replaceChildren(...plots, ...(message ? [note] : []));
  for (const [index, figure] of figures.entries()) {
    await Plotly.react(plots[index], figure.data, figure.layout, CONFIG);
  }
  holder.dataset.drawn = address;
}

async function showCommands(form) {
  if (form.closest("details:not([open])")) return;
  const fields = new FormData();
  for (const [name, value] of new FormData(form)) {
    fields.append(name, value instanceof File ? new File([], value.name) : value);
  }
  const turn = (form.turn = {});
  for (const code of form.querySelectorAll("[data-command]")) {
    const reply = await fetch(code.dataset.command, { method: "POST", body: fields }).catch(() => null);
    const { command } = reply?.ok ? await reply.json() : { command: "" };
    if (form.turn === turn) code.textContent = command;
  }
}

function bringToLife(root) {
  root.querySelectorAll("form.action").forEach(showCommands);
  document.querySelectorAll(".figures").forEach(draw);
}

// Only parts that have changed are replaced, so that what is being typed elsewhere stays.
const sources = new Map([...document.querySelectorAll("[data-part]")].map((p) => [p.id, p.innerHTML]));

function update(page) {
  for (const fresh of page.querySelectorAll("[data-part]")) {
    const part = document.getElementById(fresh.id);
    if (sources.get(fresh.id) === fresh.innerHTML) continue;
    sources.set(fresh.id, fresh.innerHTML);
    for (const holder of fresh.querySelectorAll(".figures")) {
      const drawn = document.getElementById(holder.id);
      if (drawn) {
        drawn.dataset.src = holder.dataset.src;
        holder.replaceWith(drawn);
      }
    }
    part.replaceChildren(...fresh.childNodes);
    bringToLife(part);
  }
  document.querySelectorAll(".figures").forEach(draw);
}

async function follow() {
  const away = document.getElementById("away");
  const failed = document.querySelector("[data-failed]");
  for (let live = document.querySelector("[data-live]"); live; ) {
    await new Promise((resume) => setTimeout(resume, PAUSE));
    if (document.hidden) continue;
    const reply = await fetch(location.href).catch(() => null);
    const page = reply && new DOMParser().parseFromString(await reply.text(), "text/html");
    if (failed && reply && reply.status !== 503) return location.reload();
    away.hidden = Boolean(reply?.ok || (failed && reply));
    if (reply?.ok) {
      if (document.querySelector("main :active")) continue; // or that click would be lost
      update(page);
      live = page.querySelector("[data-live]");
    } else {
      const cause = (page?.querySelector("main .problem") ?? page?.body)?.textContent;
      away.textContent = `This page is out of date, and keeps trying. ${cause ?? "dmftd web does not answer."}`;
    }
  }
}

document.addEventListener("input", ({ target }) => {
  if (target.matches("[data-all]")) {
    for (const box of target.form.querySelectorAll("[name=id]")) box.checked = target.checked;
  }
  if (target.closest("[data-submits]")) target.form.requestSubmit();
  else if (target.form?.matches(".action")) showCommands(target.form);
});
document.addEventListener("toggle", ({ target }) => bringToLife(target), true);

// A box that is dragged on the map becomes the filters of those axes that have one.
document.getElementById("map")?.addEventListener("pointerdown", (start) => {
  const map = start.currentTarget;
  if (start.button || start.pointerType === "touch" || start.target.closest("a")) return;
  const frame = map.getBoundingClientRect();
  const within = (from, to, origin, size) =>
    [from, to].map((at) => Math.min(Math.max((at - origin) / size, 0), 1)).sort((a, b) => a - b);
  let x, y;
  map.setPointerCapture(start.pointerId);
  map.onpointermove = (now) => {
    x = within(start.clientX, now.clientX, frame.left, frame.width);
    y = within(start.clientY, now.clientY, frame.bottom, -frame.height);
    const box = { x: x[0], y: 1 - y[1], width: x[1] - x[0], height: y[1] - y[0] };
    for (const name in box) map.querySelector(".chosen").setAttribute(name, `${100 * box[name]}%`);
  };
  map.onpointerup = () => {
    map.onpointermove = map.onpointerup = null;
    if (!x || x[1] - x[0] < 0.005 || y[1] - y[0] < 0.005) return;
    const form = document.getElementById("filters");
    for (const [axis, shares] of [[map.dataset.x, x], [map.dataset.y, y]].filter(([axis]) => axis)) {
      const [name, low, high] = axis.split(" ");
      const digits = Math.max(0, 3 - Math.floor(Math.log10(high - low)));
      form.elements[name].value = shares.map((s) => +(+low + s * (high - low)).toFixed(digits)).join(":");
    }
    form.requestSubmit();
  };
});

// An address to bookmark has no empty fields, and does not repeat the news of an action.
document.addEventListener("submit", (event) => {
  const { target: form, submitter } = event;
  if ((submitter?.getAttribute("formmethod") ?? form.method) !== "get") return;
  event.preventDefault();
  const fields = [...new FormData(form)].filter(([name, value]) => value && name !== "back");
  const path = submitter?.getAttribute("formaction") ?? location.pathname;
  location.href = `${path}?${new URLSearchParams(fields)}`;
});
const address = new URL(location);
if (address.searchParams.has("done")) {
  address.searchParams.delete("done");
  history.replaceState(null, "", address);
}

bringToLife(document);
follow();
