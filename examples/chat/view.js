// Draws the page. What users wrote goes in through textContent alone, so it stays text.

/** Older messages leave the page. */
export const shownMessages = 500;

/** @param {string} id */
export const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const input = (id) => /** @type {HTMLInputElement} */ (element(id));

/**
 * @param {string} tag
 * @param {string} textContent
 */
const make = (tag, textContent = "") => Object.assign(document.createElement(tag), { textContent, dir: "auto" });

/**
 * @param {string} sender
 * @param {string} remark
 * @param {string} text
 */
function messageRow(sender, remark, text) {
  const row = document.createElement("li");
  row.append(make("bdi", sender), make("small", remark), make("p", text));
  return row;
}

/** @param {string} room */
export function showRoom(room) {
  for (const id of ["messages", "people"]) element(id).replaceChildren();
  element("title").textContent = `# ${room}`;
  element("door").hidden = true;
  element("chat").hidden = false;
  input("text").focus();
}

/** @param {string} problem */
export function showDoor(problem) {
  element("problem").textContent = problem;
  element("chat").hidden = true;
  element("door").hidden = false;
  input("enter").disabled = false;
}

/**
 * @param {import("groupserver").GroupEvent | import("groupserver").Gap} item
 * @param {string} me
 */
export function showMessage(item, me) {
  const list = element("messages");
  if (item.op === "gap") {
    list.append(Object.assign(make("li", `Messages ${item.first} to ${item.last} are no longer kept.`), { className: "notice" }));
  } else {
    // Any client may publish here, and not only strings.
    const text = item.data instanceof Uint8Array ? `(${item.data.length} bytes)` : typeof item.data === "string" ? item.data : JSON.stringify(item.data);
    const row = messageRow(item.sender, new Date(item.time).toLocaleTimeString([], { timeStyle: "short" }), text);
    row.classList.toggle("own", item.sender === me);
    list.append(row);
  }
  if (list.childElementCount > shownMessages) list.firstElementChild?.remove();
}

/**
 * Shows a message until the group has it.
 * @param {string} me
 * @param {string} text
 * @param {Promise<unknown>} published
 */
export function showUnsent(me, text, published) {
  const row = messageRow(me, "sending…", text);
  element("unsent").append(row);
  element("scroller").scrollTop = 0;
  published.then(() => row.remove(), (/** @type {import("groupserver").GroupError} */ error) => {
    const remark = error.outcome === "refused" ? `not sent: ${error.message}` : "may not have been sent";
    row.replaceWith(Object.assign(messageRow(me, remark, text), { className: "failed" }));
  });
}

/** @param {Iterable<string>} agents once for each tab that is open */
export function showPeople(agents) {
  const names = [...new Set(agents)].sort((a, b) => a.localeCompare(b));
  element("people").replaceChildren(...names.map((name) => make("li", name)));
}

/** @param {import("groupserver").Status} status */
export function showStatus({ connected, url = "" }) {
  element("status").textContent = connected ? `Connected to ${new URL(url).host}` : "Reconnecting…";
  element("status").classList.toggle("connected", connected);
}
