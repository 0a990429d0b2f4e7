package hubwire

// TextEndedByAdmin tells this cause of SessionExpired from the others, for commands that outlast an idle session.
const TextEndedByAdmin = "an administrator has ended this agent's sessions; say hello without a session to start a new one"
