// Numbers as people read them. Nothing small is rounded to zero.

export const HOUR = 3600;
export const YEAR = 365.25 * 86400;
const UNITS = [
  ["years", YEAR],
  ["days", 86400],
  ["h", HOUR],
  ["min", 60],
  ["s", 1],
];
const SPACE = "\u00a0"; // keeps a number with its unit

export const whole = (number) => Math.round(number).toLocaleString("en");
export const count = (number, one, many = `${one}s`) =>
  `${whole(number)} ${number === 1 ? one : many}`;
export const celsius = (degrees) => `${degrees.toFixed(1).replace("-", "−")}${SPACE}°C`;
export const words = (name) => name.replaceAll("_", " ");

/** The name and the seconds of the largest unit that fits twice. */
export const unitOf = (seconds) => UNITS.find(([, size]) => seconds >= 2 * size) ?? UNITS.at(-1);

const amount = (number) => (number > 0 && number < 9.95 ? number.toFixed(1) : whole(number));

export function span(seconds) {
  const [unit, size] = unitOf(seconds);
  return `${amount(seconds / size)}${SPACE}${unit}`;
}

/** A span from the configuration, which is exact: "24 h", not "24.0 h". */
export const setting = (seconds) => span(seconds).replace(`.0${SPACE}`, SPACE);

/** Such as "3.1 to 16 years" and "40 days to 2.5 years". */
export function spanRange(from, to) {
  const [start, end] = [span(from), span(to)];
  return `${unitOf(from) === unitOf(to) ? start.split(SPACE)[0] : start} to ${end}`;
}

export function age(seconds) {
  const [unit, size] = unitOf(seconds);
  return `${whole(Math.floor(Math.max(seconds, 0) / size))}${SPACE}${unit}`;
}

export function date(seconds) {
  const time = new Date(seconds * 1000);
  if (Number.isNaN(time.getTime())) return "not a date";
  return time
    .toISOString()
    .replace("T", " ")
    .replace(/\.\d+Z/, " UTC");
}

/** To the millisecond, as `--at` takes it. */
export function exactTime(seconds) {
  const time = new Date(Math.round(seconds * 1000));
  return seconds === null || Number.isNaN(time.getTime()) ? null : time.toISOString();
}

/** One word of a shell command. A name may hold anything, and the command is there to be pasted. */
export const shellWord = (text) =>
  /^[\w./:+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;

/** To `digits` significant digits, with a power of ten where zeros would have to be counted. */
export function significant(number, digits = 2) {
  const size = Math.abs(number);
  if (size === 0 || (size >= 1e-4 && size < 1e6)) return String(Number(number.toPrecision(digits)));
  const [mantissa, exponent] = number.toExponential(digits - 1).split("e");
  const raised = [...String(Number(exponent))].map((each) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[each] ?? "⁻").join("");
  return `${Number(mantissa)}×10${raised}`;
}

export function percent(share) {
  const number = 100 * share;
  if (number < 1 || number >= 1e6) return `${significant(number)}${SPACE}%`;
  if (number >= 1000 || number === 100) return `${whole(number)}${SPACE}%`;
  // 100 % means that life has ended, so rounding must not get there first.
  return `${(share < 1 ? Math.min(number, 99.9) : number).toFixed(1)}${SPACE}%`;
}

/** The far tails of a fitted distribution are not known to any digit. */
export function probability(share) {
  if (share < 1e-4) return `<${SPACE}0.01${SPACE}%`;
  return share > 0.999 ? `>${SPACE}99.9${SPACE}%` : percent(share);
}

export const change = (share) =>
  `${share < 0 ? "−" : "+"}${Math.abs(100 * share).toFixed(1)}${SPACE}%`;
