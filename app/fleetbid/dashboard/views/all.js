// The view of each kind of run, as the menu groups them.

import backtests from "./backtests.js";
import bids from "./bids.js";
import corridors from "./corridors.js";
import flexibility from "./flexibility.js";
import incentives from "./incentives.js";
import intraday from "./intraday.js";
import recommendations from "./recommendations.js";
import responses from "./responses.js";
import schedules from "./schedules.js";
import settlements from "./settlements.js";
import simulations from "./simulations.js";
import swapPlans from "./swap-plans.js";

export const GROUPS = {
  Trading: [bids, intraday, settlements, flexibility, schedules, simulations, backtests],
  Drivers: [recommendations, responses, incentives],
  "Battery swapping": [swapPlans, corridors],
};

export const VIEWS = Object.values(GROUPS).flat();
export const viewOf = (kind) => VIEWS.find((view) => view.kind === kind);
