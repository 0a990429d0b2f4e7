package recovery

import (
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/transfer"
	"github.com/groupserver/groupserver/internal/wire"
)

// onPropose promises, and answers once the promise is synced (rule 9).
func (m *Machine) onPropose(now time.Duration, from wire.ReplicaID, msg *wire.Propose) {
	seat := wire.IndexOf(msg.Members, from)
	if seat < 0 || from != msg.Epoch.Initiator || wire.IndexOf(msg.Members, m.cfg.Self.ID) < 0 {
		return
	}
	initiator := msg.Members[seat]
	switch {
	case msg.Epoch == m.promise.epoch && m.phase != outside:
		m.giveUpAt = now + initiatorSilence
		if m.phase == promised {
			m.answer(now, initiator)
		}
	case !msg.Epoch.After(m.promise.epoch) || !m.listensTo(now, from):
		m.cfg.Link.ToReplica(initiator, m.beacon(now))
	default:
		if from != m.cfg.Self.ID {
			m.proposal = nil
		}
		m.enter(now, promising)
		m.promise.epoch = msg.Epoch
		m.cfg.Log.SavePromise(m.promise.encode(), func(now time.Duration) {
			if m.phase == promising && m.promise.epoch == msg.Epoch {
				m.enter(now, promised)
				m.answer(now, initiator)
			}
		})
	}
}

// listensTo keeps outsiders from upsetting a working view, and an unfit replica out of any.
func (m *Machine) listensTo(now time.Duration, initiator wire.ReplicaID) bool {
	switch {
	case initiator == m.cfg.Self.ID:
		return true
	case m.phase == inRing:
		return m.View().Seat(initiator) >= 0
	case m.phase == outside && !m.beacon(now).Fit:
		return false
	}
	_, known := m.Lookup(initiator)
	return known
}

func (m *Machine) answer(now time.Duration, initiator wire.Replica) {
	m.send(now, initiator, &wire.Answer{Epoch: m.promise.epoch, Installed: *m.View(), End: m.cfg.Log.End()})
}

func (m *Machine) onInstall(now time.Duration, msg *wire.Install) {
	view := &msg.View
	if view.Epoch != m.promise.epoch || view.Seat(m.cfg.Self.ID) < 0 || view.Seat(msg.Base) < 0 || view.Seat(view.Epoch.Initiator) < 0 {
		return
	}
	m.giveUpAt = now + initiatorSilence
	switch m.phase {
	case promised: // So a view is installed once an epoch, and never after a restart.
		m.enter(now, installing)
		m.equalize(now, msg, m.cfg.Log.Commit()+1)
	case installed:
		m.confirm(now)
	}
}

// equalize makes the log equal to the base from an index on, and then installs the view (rule 11).
func (m *Machine) equalize(now time.Duration, msg *wire.Install, from wire.Index) {
	log := m.cfg.Log
	if log.Holds(msg.End.Index, msg.End.Sum) {
		log.TruncateAfter(msg.End.Index)
		m.install(&msg.View)
		return
	}
	if msg.End.Index <= log.Commit() {
		m.cfg.Logger.Error("refusing a base that lacks a committed record", "epoch", msg.View.Epoch.Counter)
		m.stepOut(now, "its base is unsound")
		return
	}
	base := msg.View.Members[msg.View.Seat(msg.Base)]
	subject := wire.Subject{Kind: wire.BaseRecords, Epoch: msg.View.Epoch, Index: from}
	m.cfg.Fetcher.Start(now, base, subject, func(now time.Duration, r transfer.Result) {
		if last := m.copyRecords(r.Blob, msg.End.Index); last >= from {
			m.equalize(now, msg, last+1)
		} else {
			m.stepOut(now, "the base could not be fetched")
		}
	})
}

// install syncs the view. The journal syncs the log first.
func (m *Machine) install(view *wire.View) {
	m.promise.view = view
	m.cfg.Log.SavePromise(m.promise.encode(), func(now time.Duration) {
		if m.phase == installing && m.promise.epoch == view.Epoch {
			m.enter(now, installed)
			m.cfg.Host.Enter(now, view)
			m.confirm(now)
		}
	})
}

func (m *Machine) confirm(now time.Duration) {
	view := m.View()
	m.send(now, view.Members[view.Seat(view.Epoch.Initiator)], &wire.Installed{Epoch: view.Epoch})
}

func (m *Machine) onFirstToken(now time.Duration) {
	m.enter(now, inRing)
	m.failures = 0
	view := m.View()
	names := make([]string, len(view.Members))
	for i, member := range view.Members {
		names[i] = member.Name
		// What it said from outside is outdated. Were it to die now, that would bring it straight back.
		if c := m.contact(member.ID); c != nil {
			c.heardAt = min(c.heardAt, now-newsLasts)
		}
	}
	m.cfg.Logger.Info("view installed", "epoch", view.Epoch.Counter, "members", strings.Join(names, ","),
		"cause", view.Cause.String(), "roster", view.Roster.Version)
}
