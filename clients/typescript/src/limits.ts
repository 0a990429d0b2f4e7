const KiB = 1024;
const MiB = 1024 * KiB;

/** More is refused as too_large. */
export const maxDataBytes = MiB;
/** Well below the frame size at which a gateway closes the connection. More is too_large. */
export const maxRequestBytes = 2 * MiB;
/** Requests join one frame up to this length. */
export const batchLength = 64 * KiB;

/** Later ids wait. The group remembers 1,024 answers, so no resend is too old to judge. */
export const requestWindow = 1000;
/** Beyond either, a new request is refused as limit_exceeded. */
export const maxQueuedRequests = 65_536;
export const maxQueuedLength = 64 * MiB;

/** A subscription with this much unread leaves the rest with the group, until it is down to resumeLength. */
export const pauseLength = 4 * MiB;
export const resumeLength = MiB;
/** What an unread event counts for besides its text. */
export const eventOverhead = 256;
/** Beyond this the oldest unread terminations are dropped, and the reader is told. The group keeps as much. */
export const maxTerminationsLength = 8 * MiB;

export const dialMs = 5000;
/** This and minSilenceMs exceed the 10 s after which a gateway says "timeout", so the better explanation comes first. */
export const helloMs = 12_000;
export const pulseMs = 5000;
/** The limit doubles each time that it is met, since a slow link with a large frame on it is silent too. */
export const minSilenceMs = 12_000;
export const maxSilenceMs = 200_000;
/** A client that uses causal channels leaves a gateway that has no majority this long after another has one. */
export const recoveryMs = 2000;
/** After this, close leaves the session to expire. */
export const byeMs = 3000;

/** The wait before a round of the URLs is random, up to a limit that doubles between these. */
export const minBackoffMs = 200;
export const maxBackoffMs = 3000;

/** For one call of the token function. */
export const tokenMs = 12_000;
/** Once the function's tokens have been refused for this long, the client stops. */
export const tokenGraceMs = 3000;
/** The group's. A client that has had no token for as long as its session lasts gives up. */
export const defaultTtlMs = 60_000;
/** Below this a token is left to expire, and the next hello asks again. */
export const minRefreshWaitMs = 50;
/** A timer set for 25 days or more would run at once. */
export const maxRefreshWaitMs = 24 * 3_600_000;
