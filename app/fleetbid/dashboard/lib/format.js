// Numbers and words as people read them.

const NONE = "–";

function formatted(value, places, options) {
  if (value == null) return NONE;
  const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
  const text = value.toLocaleString(undefined, { signDisplay: "negative", ...digits, ...options });
  // Without the word joiner, a line may break between the minus and a currency's sign.
  return text.replace(/-(?=\D)/, "-\u2060").replace("-", "−");
}

export const number = (value, places = 0) => formatted(value, places);
export const percent = (share, places = 0) => formatted(share, places, { style: "percent" });
export const kw = (value) => `${number(value, Math.abs(value) < 100 ? 1 : 0)} kW`;
export const kwh = (value) => `${number(value, Math.abs(value) < 100 ? 1 : 0)} kWh`;
export const count = (value, one, many = `${one}s`) =>
  `${number(value)} ${value === 1 ? one : many}`;

export function money(value, currency, places = Math.abs(value) < 1000 ? 2 : 0) {
  return formatted(value, places, currency ? { style: "currency", currency } : {});
}

const SPELLINGS = {
  kw: "kW",
  kwh: "kWh",
  mwh: "MWh",
  hz: "Hz",
  kmh: "km/h",
  v2g: "V2G",
  soc: "SoC",
  cvar: "CVaR",
  pv: "PV",
  da: "day-ahead",
  rt: "real-time",
  reg: "regulation",
  timezone: "time zone",
};

/** `day_ahead` becomes "Day ahead". */
export function words(name) {
  const text = name
    .split("_")
    .map((word) => SPELLINGS[word] ?? word)
    .join(" ");
  return text.replace(/^(?!kW)./, (letter) => letter.toUpperCase());
}

export const listed = (parts) => new Intl.ListFormat("en-GB").format(parts);

export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const most = (values) => values.reduce((top, value) => Math.max(top, value), 0);

export function running(values) {
  let total = 0;
  return values.map((value) => (total += value));
}

export const vehicleName = (vehicle, place) => vehicle.vehicle_id ?? `Vehicle ${place + 1} (no id)`;
