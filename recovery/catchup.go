package recovery

import (
	"time"

	"github.com/groupserver/groupserver/internal/transfer"
	"github.com/groupserver/groupserver/internal/wire"
)

// catchUp copies committed records, and only those (rule 8), from a peer that has more.
func (m *Machine) catchUp(now time.Duration) {
	log := m.cfg.Log
	donor, behind := m.chooseDonor(now)
	if !behind {
		m.levelAt = now
	}
	// One blob at a time waits for the disk, which so sets the pace.
	if donor == nil || m.cfg.Fetcher.Busy() || log.Durable() < log.Commit() || !m.beacon(now).Fit {
		return
	}
	from := log.Commit() + 1
	subject := wire.Subject{Kind: wire.CommittedRecords, Index: from}
	m.cfg.Fetcher.Start(now, donor.replica(), subject, func(now time.Duration, r transfer.Result) {
		if last := m.copyRecords(r.Blob, ^wire.Index(0)); last >= from {
			log.CommitTo(last)
			if r.Short {
				m.levelAt = now
			}
			return
		}
		donor.avoidUntil = now + avoidDonorFor
		if !r.Refused {
			return
		}
		// By its second refusal, any peer that has the records has had its turn.
		if donor.refused == from && donor.Snapshot >= from {
			m.cfg.Host.Refill(now)
		}
		donor.refused = from
	})
}

// chooseDonor returns the peer with the most committed records, and whether any has more than this replica.
func (m *Machine) chooseDonor(now time.Duration) (donor *contact, behind bool) {
	for _, c := range m.contacts {
		if !c.reached(now) || c.Commit <= m.cfg.Log.Commit() {
			continue
		}
		behind = true
		if now >= c.avoidUntil && (donor == nil || c.Commit > donor.Commit) {
			donor = c
		}
	}
	return donor, behind
}

// SnapshotDonors lists the peers that can be reached and have a voted snapshot at or after an index.
func (m *Machine) SnapshotDonors(now time.Duration, from wire.Index) (donors []wire.Replica) {
	for _, c := range m.contacts {
		if c.reached(now) && c.Snapshot >= max(from, 1) {
			donors = append(donors, c.replica())
		}
	}
	return donors
}

// copyRecords puts fetched records in the log, up to an index, and returns the last that it took.
func (m *Machine) copyRecords(blob []byte, upTo wire.Index) (last wire.Index) {
	entries, err := wire.DecodeEntries(blob)
	if err != nil {
		return 0
	}
	for _, e := range entries {
		if e.Index > upTo || !m.cfg.Log.Put(e) {
			break
		}
		m.cfg.Log.CommitTo(e.Committed)
		last = e.Index
	}
	return last
}
