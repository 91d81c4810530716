// The page keeps no state of its own: it sends what the person does, and draws what comes back.

import { drawChart, wattsAt } from "./chart.js";

const POLL_MS = 250;
const LOST = "The meter is not answering. Is wattle meter still running?";
const KEY_NAMES = { "*": "Star, delete", "#": "Hash, enter" };
const TYPED = { Enter: "#", Backspace: "*" };

const $ = (id) => document.getElementById(id);
let state;
let queue = Promise.resolve();
let acting = 0;

function element(name, text, className = "") {
  return Object.assign(document.createElement(name), { textContent: text, className });
}

// Text that has not changed is left alone, so that it can be selected and is not read out again.
function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function fill(node, children) {
  const html = children.map((child) => child.outerHTML).join("");
  if (node.innerHTML !== html) node.replaceChildren(...children);
}

function rows(id, table) {
  fill($(id), table.map((cells) => {
    const row = element("tr", "");
    row.append(...cells.map((cell) => element("td", cell)));
    return row;
  }));
}

function money(cents) {
  const amount = (Math.abs(cents) / 100).toLocaleString("en-AU", { minimumFractionDigits: 2 });
  return `${cents < 0 ? "−" : ""}${state.currency}${amount}`;
}

const kilowatts = (watts) => `${(watts / 1000).toFixed(watts % 100 && watts < 1000 ? 2 : 1)} kW`;
const dateText = (at, more) => new Date(at).toLocaleString("en-AU", { day: "numeric", month: "short", timeZone: "UTC", ...more });
const period = (bill) => dateText(bill.from) + (bill.to > bill.from ? ` to ${dateText(bill.to)}` : "");
const displayText = () => state.display.map((line) => line.trim()).join(" ").trim() || "Blank";

function drawMeter(before) {
  const { outputs, mains_on: live, card } = state;
  write($("serial"), state.serial);
  fill($("lcd"), state.display.flatMap((line) => [...line.padEnd(16)].map((letter) => element("span", letter))));
  $("lcd").ariaLabel = `Display: ${displayText()}`;
  $("lcd").classList.toggle("dark", !live);
  for (const name of ["supply", "controlled", "warning"]) {
    $(`lamp-${name}`).classList.toggle("lit", live && outputs[name]);
    write($(`lamp-${name}`).lastChild, live && outputs[name] ? " on" : " off");
  }
  $("lamp-pulse").classList.toggle("lit", state.glance?.used_wh > before?.glance?.used_wh);
  $("relay").classList.toggle("live", live);
  $("relay").classList.toggle("closed", outputs.supply);
  write($("relay-text"), outputs.supply ? "Relay closed" : "Relay open");
  const held = `${card.tokens} token${card.tokens === 1 ? "" : "s"}`;
  write($("card"), card.used ? "Card read" : card.tokens ? `Insert card: ${held}` : "Empty card");
  $("insert").classList.toggle("loaded", card.tokens > 0 && !card.used);
}

function flags() {
  const { prepay, glance } = state;
  if (!state.mains_on) return [["No mains", "bad"]];
  if (state.halted) return [[`Halted: ${state.halted}`, "bad"]];
  return [
    !state.outputs.supply && [prepay?.supply === "armed" ? "Press # for supply" : "Supply off", "bad"],
    !glance.clock_valid && ["Clock not set", "bad"],
    prepay?.restart_code && [`Needs a restart token: code ${prepay.restart_code}`, "bad"],
    prepay?.vacant && ["Vacant", "warn"],
    prepay?.life_support && ["Life support", ""],
    prepay?.low_credit && ["Low credit", "warn"],
    prepay?.emergency === "offered" && ["Press # for emergency credit", "warn"],
    prepay?.emergency === "in_use" && [`Emergency credit: ${money(prepay.emergency_left_cents)} left`, "warn"],
    prepay?.days_left > 0 && [`About ${prepay.days_left} day${prepay.days_left > 1 ? "s" : ""} left`, ""],
  ].filter(Boolean);
}

function drawAccount() {
  const { bill, prepay, samples } = state;
  fill($("flags"), flags().map(([text, kind]) => element("li", text, kind)));
  if (!bill) return;
  write($("headline-name"), prepay ? "Balance" : "Bill so far");
  write($("headline"), money(prepay ? prepay.balance_cents : bill.total_cents));
  write($("power"), kilowatts(100 * Math.round(wattsAt(samples, samples.length - 1) / 100)));
  $("chart").ariaLabel = `${$("headline-name").textContent} and load over time`;
  drawChart($("chart"), samples, money);
  write($("period"), period(bill));
  write($("total"), money(bill.total_cents));
  rows("lines", bill.lines.map((line) => {
    const quantity = Number(line.quantity).toLocaleString("en-AU", { maximumFractionDigits: 3 });
    const unit = line.unit === "day" && quantity !== "1" ? "days" : line.unit;
    return [line.label, unit === "$" ? "" : `${quantity} ${unit}`, money(line.cents)];
  }));
  rows("bills", state.bills.toReversed().map((each) => [`Closed: ${period(each)}`, money(each.total_cents)]));
  rows("events", state.events.toReversed().map(({ at, name }) => [
    name[0].toUpperCase() + name.slice(1).replaceAll("_", " "),
    `${dateText(at.slice(0, 10))} ${at.slice(11)}`,
  ]));
}

function drawControls() {
  if (!acting && !$("watts").matches(":active")) {
    $("watts").max = Math.max($("watts").max, state.watts);
    $("watts").value = state.watts;
    $("hot-water").checked = state.hot_water;
    write($("watts-text"), kilowatts(state.watts));
  }
  $("hot-water-label").hidden = !state.has_controlled;
  for (const button of $("speeds").children) button.ariaPressed = Number(button.dataset.speed) === state.speed;
  write($("mains"), state.mains_on ? "Start an outage" : "End the outage");
  $("mains").classList.toggle("primary", !state.mains_on);
  write($("battery"), state.glance?.clock_valid === false ? "Set the clock" : "Flat clock battery");
  $("battery").classList.toggle("primary", state.glance?.clock_valid === false);
}

function drawTill() {
  const sale = state.till?.sale;
  $("sell").hidden = !state.till;
  write($("symbol"), state.currency);
  if (!state.till) write($("sold"), "This meter has its own keys. Sell its tokens with wattle vend, and type them in.");
  else if (sale) write($("sold"), `${money(sale.cents)} of credit${sale.token ? "" : " is on the card. Insert it in the meter"}`);
  else write($("sold"), "Nothing sold yet");
  write($("token"), sale?.token?.match(/.{1,4}/g).join(" ") ?? "");
  $("type").hidden = !sale?.token;
}

function draw(next) {
  const before = state;
  state = next;
  document.body.className = state.prepaid ? "drawn" : "drawn credit";
  write($("tariff"), `${state.tariff.id} · ${state.tariff.name}`);
  write($("now"), `${dateText(state.now_ms, { weekday: "short", year: "numeric" })}  ${new Date(state.now_ms).toISOString().slice(11, 19)}`);
  write($("pace"), state.slowed ? "slowed for you" : "standard time");
  drawMeter(before);
  drawAccount();
  drawControls();
  drawTill();
}

async function exchange(request) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(request) };
  const answer = await (request ? fetch("act", post) : fetch("state"))
    .then((response) => response.json())
    .catch(() => ({ error: LOST }));
  if (request) acting -= 1;
  if (request || answer.error || $("alert").textContent === LOST) write($("alert"), answer.error ?? "");
  if (answer.error) return;
  draw(answer);
  if (["keys", "press", "insert"].includes(request?.do)) write($("spoken"), displayText());
}

// One request at a time, so that keys arrive in the order that they were pressed.
function send(request) {
  if (request) acting += 1;
  queue = queue.then(() => exchange(request)).catch(console.error);
  return queue;
}

function sendLoad(watts) {
  write($("watts-text"), kilowatts(watts));
  send({ do: "load", watts, hot_water: $("hot-water").checked });
}

function onClick(id, request) {
  $(id).addEventListener("click", () => state && send(request()));
}

for (const key of "123456789*0#") {
  const button = element("button", key);
  button.ariaLabel = KEY_NAMES[key] ?? key;
  button.addEventListener("click", () => send({ do: "keys", keys: key }));
  $("keypad").append(button);
}
onClick("press", () => ({ do: "press" }));
onClick("hold", () => ({ do: "press", long: true }));
onClick("insert", () => ({ do: "insert" }));
onClick("mains", () => ({ do: "mains", on: !state.mains_on }));
onClick("battery", () => ({ do: "clock", act: state.glance?.clock_valid === false ? "set" : "flatten" }));
onClick("type", () => ({ do: "keys", keys: `${state.till.sale.token}#` }));
$("type").addEventListener("click", () => $("lcd").scrollIntoView({ block: "nearest" }));
for (const button of $("speeds").children) {
  button.addEventListener("click", () => send({ do: "speed", times: Number(button.dataset.speed) }));
}
for (const button of $("presets").children) {
  button.addEventListener("click", () => sendLoad(Number(button.dataset.watts)));
}
$("watts").addEventListener("input", () => sendLoad($("watts").valueAsNumber));
$("hot-water").addEventListener("change", () => sendLoad(state.watts));
$("sell").addEventListener("submit", (event) => {
  event.preventDefault();
  send({ do: "sell", dollars: $("dollars").value, onto_card: event.submitter?.value === "card" });
});

const reachesKeypad = (event) => state?.prepaid && event.target !== $("dollars");

document.addEventListener("keydown", (event) => {
  const key = TYPED[event.key] ?? event.key;
  const isClick = event.key === "Enter" && event.target.matches("button");
  if (!reachesKeypad(event) || isClick || event.repeat || event.ctrlKey || event.metaKey || !/^[0-9*#]$/.test(key)) return;
  event.preventDefault();
  $("keypad").focus({ preventScroll: true }); // so that Enter is # and not the last button again
  send({ do: "keys", keys: key });
});
document.addEventListener("paste", (event) => {
  const keys = event.clipboardData.getData("text").replace(/[\s-]/g, "");
  if (!reachesKeypad(event) || !/^[0-9*#]{1,200}$/.test(keys)) return;
  $("keypad").focus({ preventScroll: true });
  send({ do: "keys", keys });
});

for (;;) {
  await send();
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
