// The views read from a source: the API, or the answers that a report carries inside it.

class Missing extends Error {}

const apiSource = {
  live: true,
  url: (path) => `api/v1/${path}`,
  async get(path, query = {}) {
    const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value != null && value !== ""));
    const response = await fetch(`${this.url(path)}?${search}`, { signal: AbortSignal.timeout(20000) });
    if (response.ok) return response.json();
    const { error } = await response.json().catch(() => ({ error: `The server answered ${response.status}.` }));
    throw response.status === 404 ? new Missing(error) : new Error(error);
  },
};

const reportSource = ({ answers, files }) => ({
  live: false,
  url: (path) => files[path],
  async get(path, query = {}) {
    const answer = answers[path];
    if (!answer) throw new Missing("The report leaves this out to stay small. The files beside it hold everything.");
    if (!answer.items) return answer;
    let items = answer.items;
    if (path === "alerts") {
      items = items.filter((a) => passes(a, query));
      if (query.sort === "snr") items.sort((a, b) => Math.abs(b.snr) - Math.abs(a.snr));
    }
    const start = query.after ? items.findIndex((item) => item.id === query.after) + 1 : 0;
    const end = start + (query.limit ?? 50);
    return { total: items.length, items: items.slice(start, end), next: end < items.length ? items[end - 1].id : null };
  },
});

// passes is the API's filter on alerts.
function passes(alert, q) {
  return Math.abs(alert.snr) >= Number(q.min_snr ?? 0)
    && alert.reliability >= Number(q.min_reliability ?? 0)
    && (!q.sign || (q.sign === "positive") === (alert.snr > 0))
    && (!q.trigger || (q.trigger === "any" ? alert.triggers.length > 0 : alert.triggers.includes(q.trigger)))
    && (!q.object || alert.object_id === q.object)
    && (!q.exposure || alert.exposure_id === q.exposure);
}

const report = JSON.parse(document.getElementById("report").textContent);
const source = report ? reportSource(report) : apiSource;
