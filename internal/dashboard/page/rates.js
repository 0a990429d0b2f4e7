// Turns the counters of two polls into rates and latencies.

/**
 * @typedef {object} Reading
 * @property {number} at in milliseconds
 * @property {import("./status.js").Status} status
 * @property {Map<string, number>} metrics by name and labels
 */

const bucket = /^groupserver_publish_duration_seconds_bucket\{le="(.*)"\}$/;

// Positions leap after a restore.
const mostPerSecond = 1e8;

/** @param {string} text in Prometheus's format */
export function parseMetrics(text) {
  return new Map([...text.matchAll(/^(groupserver_\S+) (\S+)$/gm)].map(([, name, value]) => [name, Number(value)]));
}

/**
 * Gives NaN for a counter that has started again.
 * @param {Reading} before
 * @param {Reading} after
 */
export function ratesBetween(before, after) {
  const rate = (/** @type {(reading: Reading) => number} */ counter) => {
    const perSecond = (counter(after) - counter(before)) * 1000 / (after.at - before.at);
    return perSecond >= 0 && perSecond < mostPerSecond ? perSecond : NaN;
  };
  const metric = (/** @type {string} */ name) => rate(({ metrics }) => metrics.get(name) ?? 0);
  const buckets = [...after.metrics.keys()].filter((name) => bucket.test(name)).map((name) => ({ limit: Number(name.replace(bucket, "$1")), rate: metric(name) }));
  const inRing = before.status.serving && after.status.serving;
  return {
    passes: inRing && before.status.view.epoch === after.status.view.epoch ? rate(({ status }) => status.view.hop) : NaN,
    ordered: inRing ? rate(({ status }) => status.pos) : NaN,
    published: metric("groupserver_publish_duration_seconds_count"),
    delivered: metric("groupserver_deliveries_total"),
    medianMs: 1000 * quantile(buckets, 0.5),
    slowMs: 1000 * quantile(buckets, 0.99),
  };
}

/**
 * @param {{limit: number, rate: number}[]} buckets cumulative; the last has no limit
 * @param {number} share
 */
function quantile(buckets, share) {
  const rank = share * (buckets.at(-1)?.rate ?? 0);
  const i = buckets.findIndex(({ rate }) => rate >= rank);
  if (!(rank > 0) || i < 0) return NaN;
  const [low, high] = [buckets[i - 1] ?? { limit: 0, rate: 0 }, buckets[i]];
  return Number.isFinite(high.limit) ? low.limit + (high.limit - low.limit) * (rank - low.rate) / (high.rate - low.rate) : low.limit;
}
