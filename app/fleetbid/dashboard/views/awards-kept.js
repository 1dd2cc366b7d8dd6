// How much of its awards a schedule delivers.

import { productName } from "../forms/labels.js";
import { kwh, percent, sum } from "../lib/format.js";
import { tile } from "../lib/widgets.js";
import { shortfallTone } from "./reserve-flag.js";

/**
 * A bid is made for many possible days, so some imbalance on any one of them is planned and priced.
 * That is why these give amounts, and not a yes or a no.
 * @param {{deviation_kwh: number, reserves?: {product: string, award_kw: number[], short_kw: number[]}[] | null}} result
 */
export function awardTiles({ deviation_kwh, reserves }) {
  const sold = (reserves ?? []).filter(({ award_kw }) => sum(award_kw) > 0);
  return [
    tile("Imbalance", kwh(deviation_kwh), "Away from the energy awards, and settled in real time"),
    sold.map(({ product, award_kw, short_kw }) => {
      const missing = sum(short_kw) / sum(award_kw);
      const label = `${productName(product)} kept free`;
      return tile(label, percent(1 - missing, 1), "Of what was sold", shortfallTone(missing));
    }),
  ];
}
