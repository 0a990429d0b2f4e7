package router

import "time"

const (
	// MaxData bounds a client's request, and its answer.
	MaxData = 1 << 20
	// MaxGroupData bounds a request to another group, and its answer, so that a full parcel or receipt is one message.
	MaxGroupData = 64 << 10
	// MaxReason is where the text of a refusal is cut.
	MaxReason = 4 << 10
	// MaxEffects bounds what one request makes a service send besides the answer.
	MaxEffects = 1000 << 10
	// EffectOverhead is added to the weight of each message.
	EffectOverhead = 100

	// A service may have unanswered requests to maxOutboxes groups, and to each maxOutboxRequests
	// of maxOutboxBytes in all. The Tally refuses more, which bounds the answers that it is owed.
	maxOutboxes       = 32
	maxOutboxRequests = 4096
	maxOutboxBytes    = 8 << 20

	// maxParcel bounds the requests that travel together. The rest wait for the next parcel.
	maxParcel = 30
	// maxInboxes bounds the groups that have ever called this one. None is forgotten, so a further one's requests wait.
	maxInboxes = 1024
	// maxMessengers is a roster's, and those of replicas on their way in. More are not seated.
	maxMessengers = 14

	// A parcel with no receipt is sent again after minResend, and then ever less often.
	minResend = time.Second
	maxResend = 30 * time.Second
	// It waits a minResend longer for each resendBytes, so that copies of a large one do not slow a slow group further.
	resendBytes = 64 << 10
)
