// The band of power and energy within which the fleet still meets every target.

import { axis, band, bars, line, steps, timeChart } from "../lib/charts.js";
import { h } from "../lib/dom.js";
import { kw, kwh, most, running } from "../lib/format.js";
import { dayAndClock, stepHours } from "../lib/time.js";
import { card, tile, tiles } from "../lib/widgets.js";
import { bySite } from "./by-site.js";

export default {
  kind: "flexibility",
  title: "Flexibility",
  noun: "flexibility band",
  about: "How far the fleet’s load can move while every car still leaves charged.",
  needs: "a fleet’s sessions for the time",
  ask: ["fleet", "start", "end", "step_minutes"],
  draw: (run) => [
    figures(run),
    card(
      "Power",
      "An outer limit: every schedule lies inside it. To check one profile, start a schedule with it as the target.",
      power(run.result),
    ),
    h(
      "div.columns",
      card(
        "Energy",
        "Drawn by the end of each step: as late, and as early, as it can be.",
        energy(run),
      ),
      card("Room to move", "From charging on arrival, for any one step.", room(run.result)),
    ),
    bySite(run.result),
  ],
};

function figures(run) {
  const { times, timezone, baseline_kw, up_kw, down_kw, min_energy_kwh, max_energy_kwh } =
    run.result;
  function peak(label, values, unit) {
    const top = most(values);
    return tile(label, unit(top), top > 0 && dayAndClock(times[values.indexOf(top)], timezone));
  }
  return tiles(
    peak("Peak if charged on arrival", baseline_kw, kw),
    peak("Most up (drawing less)", up_kw, kw),
    peak("Most down (drawing more)", down_kw, kw),
    peak(
      "Most energy that can shift",
      max_energy_kwh.map((high, step) => high - min_energy_kwh[step]),
      kwh,
    ),
  );
}

function power(result) {
  const traces = [
    band("Possible", result.min_power_kw, result.max_power_kw, "teal"),
    steps("Charging on arrival", result.baseline_kw, "blue"),
  ];
  return timeChart("The band of possible power around charging on arrival", result, traces, {
    height: 320,
    yaxis: axis("Power (kW)"),
  });
}

function energy(run) {
  const { result } = run;
  const hours = stepHours(run);
  return timeChart(
    "The band of possible energy drawn so far",
    result,
    [
      band("Possible", result.min_energy_kwh, result.max_energy_kwh, "teal", { shape: "linear" }),
      line(
        "Charging on arrival",
        running(result.baseline_kw.map((power) => power * hours)),
        "blue",
      ),
    ],
    { yaxis: axis("Energy so far (kWh)") },
  );
}

function room(result) {
  const traces = [
    bars(
      "Up (less)",
      result.up_kw.map((power) => -power),
      "amber",
    ),
    bars("Down (more)", result.down_kw, "teal"),
  ];
  return timeChart("How far the load can fall or rise in each step", result, traces, {
    barmode: "relative",
    bargap: 0,
    yaxis: axis("Change (kW)"),
  });
}
