// Talking to the gateway, and keeping each part of the page fresh.
const lab = { now: null, readOnly: false, chosen: null };

async function fetchApi(method, path, { query = {}, body, key } = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== "" && value !== null);
  const headers = { Authorization: `Bearer ${sessionStorage.token}`, ...(key && { "Idempotency-Key": key }) };
  const signal = AbortSignal.timeout(path === "/api/status" ? 5000 : 120000);
  let response;
  try {
    response = await fetch(`${path}?${new URLSearchParams(given)}`, { method, headers, signal, body: JSON.stringify(body) });
  } catch {
    throw new Error(msg("The gateway does not answer."));
  }
  if (response.ok) return response;
  const { message, message_ja } = await response.json();
  throw Object.assign(new Error(say(message, message_ja)), { status: response.status });
}

const get = async (path, query) => (await fetchApi("GET", path, { query })).json();
const pathOf = (resource) => `/api/resources/${encodeURIComponent(resource)}`;

// A part of the page: `load` asks the API and `draw` shows the answer. The page asks each second rather than
// follow the stream, so that its cost is that of what is on screen, however busy the lab. A slow question is
// asked less often, and an answer that a newer question has overtaken is dropped.
const views = [];
function view(load, draw, failed = (error) => error.status && announce(error.message, "bad")) {
  let timer;
  let latest = 0;
  const refresh = async () => {
    clearTimeout(timer);
    const [turn, began] = [++latest, performance.now()];
    try {
      const answer = document.hidden ? null : await load();
      if (turn === latest && answer) draw(answer);
    } catch (error) {
      if (turn === latest) failed(error);
    } finally {
      if (turn === latest) timer = setTimeout(refresh, Math.max(1000, 5 * (performance.now() - began)));
    }
  };
  views.push(refresh);
  return refresh;
}
const refreshAll = () => views.forEach((refresh) => refresh());

function filters(section, changed) {
  const form = $(`${section} .filters`);
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", changed);
  return form.elements;
}
