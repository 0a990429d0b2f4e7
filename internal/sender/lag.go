package sender

import (
	"slices"
	"sort"
	"time"
)

// mark says that the group had committed this sender's stream up to an offset, by a time. The
// stream grows with each renewal of the lease, so it measures the log even while the sender is idle.
type mark struct {
	at      time.Duration
	ordered uint64
}

func (s *Sender) noteOrdered(now time.Duration, ordered uint64) {
	if n := len(s.marks); ordered == 0 || n > 0 && (ordered <= s.marks[n-1].ordered || now-s.marks[n-1].at < helloEvery) {
		return
	}
	if len(s.marks) == maxMarks {
		for i := range maxMarks / 2 {
			s.marks[i] = s.marks[2*i]
		}
		s.marks = s.marks[:maxMarks/2]
	}
	s.marks = append(s.marks, mark{now, ordered})
}

// Lag is for how long at least a replica has lacked something that another had committed.
func (s *Sender) Lag(now time.Duration, name string) time.Duration {
	var has uint64
	if i := slices.IndexFunc(s.reports, func(r report) bool { return r.Name == name }); i >= 0 {
		r := &s.reports[i]
		if has = r.ordered; r.fresh(now) {
			now = r.at
		}
	}
	i := sort.Search(len(s.marks), func(i int) bool { return s.marks[i].ordered > has })
	if i == len(s.marks) {
		return 0
	}
	return max(now-s.marks[i].at, 0)
}
