// Numbers and times as a trader reads them. Times arrive in Chicago time, so they are only sliced.

const MINUS = "−";
const DAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

const sign = (value) => (value > 0 ? "+" : value < 0 ? MINUS : "");

export const direction = (value) => (value > 0 ? "up" : value < 0 ? "down" : "");

/** With as many places as the tick has, and more only where the price needs them. */
export function price(value, tick = 1) {
  if (value == null) return "";
  const exact = String(Number(value.toFixed(2)));
  const places = (text) => text.split(".")[1]?.length ?? 0;
  return value.toFixed(Math.max(places(String(tick)), places(exact)));
}

/** An option's value, the same wherever it is shown. */
export const value = (points) => points.toFixed(1);

export const signed = (value, tick) => sign(value) + price(Math.abs(value), tick);
export const percent = (value, base) =>
  `${sign(value - base)}${Math.abs((value / base - 1) * 100).toFixed(2)}%`;

export function money(value) {
  const places = { minimumFractionDigits: Number.isInteger(value) ? 0 : 2, maximumFractionDigits: 2 };
  return `${sign(value)}$${Math.abs(value).toLocaleString("en-US", places)}`;
}

export const count = (value) => value.toLocaleString("en-US");
export const clock = (time) => time.slice(11, 19);
export const words = (code) => code.replaceAll("_", " ");
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function day(time) {
  const date = new Date(`${time.slice(0, 10)}T00:00:00Z`);
  return `${DAYS[date.getUTCDay()]} ${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
}

/** The time of day, with the day too where it is not today's. */
export const moment = (time, now) =>
  time.slice(0, 10) === now.slice(0, 10) ? clock(time) : `${day(time)} ${clock(time)}`;

export const secondsBetween = (from, to) => (Date.parse(to) - Date.parse(from)) / 1000;

/** With units, so that it is never taken for a time of day. */
export function countdown(now, until) {
  const seconds = Math.max(Math.ceil(secondsBetween(now, until)), 0);
  const [minutes, hours, days] = [60, 3600, 86400].map((unit) => Math.floor(seconds / unit));
  const two = (value) => String(value).padStart(2, "0");
  if (days) return `${days}d ${two(hours % 24)}h`;
  if (hours) return `${hours}h ${two(minutes % 60)}m`;
  return minutes ? `${minutes}m ${two(seconds % 60)}s` : `${seconds}s`;
}

/** "Rule 573", or "NYSE Rule 80B" for another exchange's. */
export const rule = (number) => (number ? number.replace(/(\S+)$/, "Rule $1") : "");
