package gateway

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"
)

// quota bounds how many of something are out, and lets no agent have more than its share.
// Those who wait are served in turn. The empty agent, of a gateway without tokens, may have all.
type quota struct {
	all      *semaphore.Weighted
	perAgent int64

	mu     sync.Mutex
	shares map[string]*share
}

type share struct {
	*semaphore.Weighted
	users int // holders and waiters
}

func newQuota(count int64) *quota {
	return &quota{all: semaphore.NewWeighted(count), perAgent: count / sharesPerQuota, shares: map[string]*share{}}
}

// acquire waits until ctx ends. It takes the agent's share first, so that the agent's further waiters stand in nobody's way.
func (q *quota) acquire(ctx context.Context, agent string) bool {
	return q.take(agent, func(s *semaphore.Weighted) bool { return s.Acquire(ctx, 1) == nil })
}

func (q *quota) tryAcquire(agent string) bool {
	return q.take(agent, func(s *semaphore.Weighted) bool { return s.TryAcquire(1) })
}

func (q *quota) take(agent string, from func(*semaphore.Weighted) bool) bool {
	if agent == "" {
		return from(q.all)
	}
	own := q.use(agent, 1)
	if from(own) {
		if from(q.all) {
			return true
		}
		own.Release(1)
	}
	q.use(agent, -1)
	return false
}

func (q *quota) release(agent string) {
	if q.all.Release(1); agent != "" {
		q.use(agent, -1).Release(1)
	}
}

// use counts a user of the agent's share in or out.
func (q *quota) use(agent string, change int) *semaphore.Weighted {
	q.mu.Lock()
	defer q.mu.Unlock()
	s := q.shares[agent]
	if s == nil {
		s = &share{Weighted: semaphore.NewWeighted(q.perAgent)}
		q.shares[agent] = s
	}
	if s.users += change; s.users == 0 {
		delete(q.shares, agent)
	}
	return s.Weighted
}
