// The answers that the desk's pages read. /openapi.json describes each field.

/**
 * @typedef {Record<string, string | undefined>} Values The values in a page's address.
 *
 * @typedef {object} Task
 * @property {string} topic
 * @property {"now" | "soon" | "routine"} urgency
 * @property {string} title
 * @property {string} detail
 * @property {string | null} day
 * @property {string | null} run
 *
 * @typedef {object} TradingDay
 * @property {string} day
 * @property {string} gate
 * @property {"none" | "queued" | "running" | "succeeded" | "failed"} bid_state
 * @property {string | null} bid
 * @property {string | null} bid_at
 * @property {string | null} standing_order_at
 * @property {boolean} priced
 * @property {boolean} awarded
 * @property {{start: string, end: string}[]} awards_missing
 *
 * @typedef {object} Reserve
 * @property {string} product
 * @property {number} award_kw
 * @property {number} held_kw
 *
 * @typedef {object} Car
 * @property {string | null} vehicle_id
 * @property {string | null} [site]
 * @property {string | null} expected_departure
 * @property {number} expected_shortfall_kwh
 *
 * @typedef {object} Dispatch
 * @property {string} time
 * @property {string} valid_until
 * @property {boolean} current
 * @property {number} power_kw
 * @property {number} solar_kw
 * @property {number} cars
 * @property {number} cars_at_risk
 * @property {Car[]} most_at_risk
 * @property {Reserve[]} reserves
 * @property {string[]} warnings
 *
 * @typedef {object} SiteState
 * @property {string | null} site
 * @property {number | null} cars_kw
 * @property {number | null} other_kw
 * @property {number | null} limit_kw
 * @property {number | null} used
 * @property {boolean} over
 *
 * @typedef {object} Today
 * @property {string} fleet
 * @property {string | null} market
 * @property {string} timezone
 * @property {string} fleet_timezone
 * @property {string | null} currency
 * @property {string} time
 * @property {Task[]} tasks
 * @property {TradingDay[]} days
 * @property {number | null} awarded_kw
 * @property {Record<string, string | null>} freshness
 * @property {Dispatch | null} dispatch
 * @property {number} site_count
 * @property {number} sites_over
 * @property {SiteState[]} sites
 *
 * @typedef {object} Month
 * @property {string} first_day
 * @property {string} last_day
 * @property {boolean} too_large
 * @property {boolean} out_of_date
 * @property {string} currency
 * @property {number} days
 * @property {number} bill
 * @property {number} saving
 */

/**
 * A column of `table`: its heading, its cell, and perhaps a class.
 * @template Row
 * @typedef {[string, (row: Row, place: number) => unknown, string?]} Column
 */

export {};
