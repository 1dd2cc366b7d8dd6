// The pages of a trader's day, in the order of the menu.

import { awardsPage } from "./awards.js";
import { driversPage } from "./drivers.js";
import { feedsPage } from "./feeds.js";
import { meterPage } from "./meter.js";
import { ordersPage } from "./orders.js";
import { overviewPage } from "./overview.js";
import { setpointsPage } from "./setpoints.js";
import { sitesPage } from "./sites.js";
import { todayPage } from "./today.js";
import { uploadsPage } from "./uploads.js";
import { webhooksPage } from "./webhooks.js";

export const DESK = [
  { section: "today", title: "Today", page: todayPage },
  { section: "fleets", title: "All fleets", page: overviewPage },
  { section: "orders", title: "Orders", page: ordersPage },
  { section: "awards", title: "Awards and reserves", page: awardsPage },
  { section: "setpoints", title: "Setpoints", page: setpointsPage },
  { section: "sites", title: "Sites", page: sitesPage },
  { section: "meter", title: "Meter", page: meterPage },
  { section: "drivers", title: "Drivers", page: driversPage },
  { section: "uploads", title: "Uploads", page: uploadsPage },
  { section: "feeds", title: "Price feeds", page: feedsPage },
  { section: "webhooks", title: "Webhooks", page: webhooksPage, allFleets: true },
];
