// A room is a channel, and the people in it are its members. Nothing here deals
// with lost connections: the client resumes, resends and drops duplicates.
import { connect } from "groupserver";
import { element, input, showDoor, showMessage, showPeople, showRoom, showStatus, showUnsent, shownMessages } from "./view.js";

/** @typedef {import("groupserver").Client} Client */

const { url } = await (await fetch("settings.json")).json();

element("door").onsubmit = (event) => {
  event.preventDefault();
  input("enter").disabled = true;
  visit(input("name").value, input("room").value).then(() => showDoor(""), (error) => showDoor(error.message));
};
showDoor("");

/**
 * Returns once the session is over.
 * @param {string} agent
 * @param {string} room
 */
async function visit(agent, room) {
  const channel = `chat.${room}`;
  const client = await connect({ url, agent });
  // Without this, the others would see a closed tab's owner until the session expires.
  window.onpagehide = () => client.close();
  element("composer").onsubmit = (event) => {
    event.preventDefault();
    const text = input("text").value;
    input("text").value = "";
    if (text.trim()) showUnsent(agent, text, client.publish(channel, text));
  };
  try {
    const { offset } = await client.join(channel);
    showRoom(room);
    await Promise.all([followMessages(client, channel, offset), followPeople(client, channel), followStatus(client)]);
  } finally {
    await client.close();
  }
}

/**
 * @param {Client} client
 * @param {string} channel
 * @param {number} last
 */
async function followMessages(client, channel, last) {
  for await (const item of await client.subscribe(channel, { after: Math.max(0, last - shownMessages) })) showMessage(item, client.agent);
}

/**
 * Subscribes before it lists, so that no change falls between the two.
 * @param {Client} client
 * @param {string} channel
 */
async function followPeople(client, channel) {
  const changes = await client.subscribe(`$members.${channel}`);
  /** @type {Map<number, string>} */
  const people = new Map();
  const list = async () => {
    people.clear();
    for await (const { member, agent } of client.members(channel)) people.set(member, agent);
  };
  await list();
  showPeople(people.values());
  for await (const change of changes) {
    if (change.op === "gap") {
      await list();
    } else {
      const { event, member, agent } = /** @type {{event: string, member: number, agent: string}} */ (change.data);
      if (event === "join") people.set(member, agent);
      if (event === "leave") people.delete(member);
    }
    showPeople(people.values());
  }
}

/** @param {Client} client */
async function followStatus(client) {
  for await (const status of client.statuses()) showStatus(status);
}
