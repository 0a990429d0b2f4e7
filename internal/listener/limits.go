package listener

import "time"

const (
	// drainTimeout is how long a listener that has stopped accepting waits to answer what it has begun.
	drainTimeout = 2 * time.Second
	drainPoll    = 5 * time.Millisecond

	// headerTimeout is for the TLS handshake, and again for a request's headers. Then the socket is closed.
	headerTimeout = 10 * time.Second
	// idleTimeout closes a socket on which no further request comes.
	idleTimeout = 2 * time.Minute
	// readTimeout and writeTimeout end a request whose handler sets no deadlines of its own.
	readTimeout  = time.Minute
	writeTimeout = 3 * time.Minute
	// maxHeaders bounds a request's headers. More is refused with 431.
	maxHeaders = 32 << 10

	// maxWaiting bounds the sockets that have yet to bring a request. At the bound a new one takes
	// the place of the oldest, once that has had waitingGrace, so silent ones lock nobody out.
	maxWaiting   = 1024
	waitingGrace = time.Second
	// maxKept bounds the sockets that stay open for further HTTP requests. Others are closed after one.
	maxKept = 2048
	// reservedFiles, or half of a lower limit on open files, is kept from clients, so that they
	// cannot stop a replica in this process from opening its files. A request past it gets 503.
	reservedFiles = 1024

	// rereadEvery is how soon a renewed certificate takes effect.
	rereadEvery = 500 * time.Millisecond
	// maxPEM bounds a file of certificates, and a key's. A longer one is refused.
	maxPEM = 1 << 20

	// complainEvery spaces the log's lines on failed handshakes, which any stranger can cause.
	complainEvery = time.Minute
	// maxCause is where such a line is cut, since it may list all that a client offered.
	maxCause = 200
)
