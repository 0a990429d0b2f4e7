package main

// edit replaces one piece of a source file.
type edit struct{ file, old, new string }

type bug struct {
	name  string
	edits []edit
}

var bugs = []bug{
	{"a regenerated token keeps its acknowledgements", []edit{
		{"tokenring/watch.go", "t.Seats[i].Acked = t.Commit", "_ = i"},
	}},
	{"a record commits on a majority of the view", []edit{
		{"tokenring/acks.go", "	r.cfg.Log.CommitTo(commit)\n", `
			var acks []wire.Index
			for _, seat := range t.Seats {
				acks = append(acks, seat.Acked)
			}
			slices.Sort(acks)
			r.cfg.Log.CommitTo(max(commit, min(r.stored, acks[(len(acks)-1)/2])))
		`},
		{"tokenring/acks.go", "\nimport ", "\nimport \"slices\"\nimport "},
	}},
	{"a promise is not synced", []edit{
		{"recovery/participant.go", "m.promise.epoch = msg.Epoch\n		m.cfg.Log.SavePromise(m.promise.encode(),", "m.promise.epoch = msg.Epoch\n		m.cfg.Log.SavePromise(nil,"},
	}},
	{"a view is installed before the log equals the base", []edit{
		{"recovery/participant.go", "		m.equalize(now, msg, m.cfg.Log.Commit()+1)\n", "		m.install(view)\n		m.equalize(now, msg, m.cfg.Log.Commit()+1)\n"},
	}},
	{"the longest log wins, whatever its epoch", []edit{
		{"recovery/initiator.go", "order > 0 || order == 0 && a.End.Index > best.End.Index", "a.End.Index > best.End.Index || a.End.Index == best.End.Index && order > 0"},
	}},
	{"a restarted replica resumes its view", []edit{
		{"recovery/machine.go", "	return &Machine{\n		cfg: cfg, promise: p, phase: outside,", `
			resumed := outside
			if p.view.Epoch == p.epoch && p.view.Seat(cfg.Self.ID) >= 0 {
				resumed = installed
				cfg.Host.Enter(now, p.view)
			}
			return &Machine{
				cfg: cfg, promise: p, phase: resumed, giveUpAt: now + initiatorSilence,`},
	}},
	{"a majority is counted against the previous view, not the roster", []edit{
		{"recovery/initiator.go", "m.View().Roster.HasMajority(rest)", "2*len(rest) > len(m.View().Members)"},
		{"recovery/initiator.go", "!base.Installed.Roster.HasMajority(p.Members)", "!(wire.Roster{Replicas: base.Installed.Members}).HasMajority(p.Members) && !base.Installed.Roster.HasMajority(p.Members)"},
		{"internal/wire/recovery.go", "r.Require(m.View.Roster.HasMajority(m.View.Members))", ""},
		{"voting/voter.go", "shared[len(shared)-v.view.Roster.Majority()]", "shared[max(0, len(shared)-v.view.Roster.Majority())]"},
	}},
	{"a record is acknowledged before its sync", []edit{
		{"tokenring/acks.go", "min(r.stored, r.cfg.Log.Durable(), r.token.End())", "min(r.stored, r.token.End())"},
	}},
	{"a roster step does not wait for the one before", []edit{
		{"recovery/initiator.go", "p.settled != nil && p.settled.Epoch == base.Epoch && ", ""},
	}},
	{"a wiped disk keeps its identity", []edit{
		{"internal/datadir/datadir.go", "func Open(fsys disk.FS, cfg Config) (*Dir, error) {", "func Open(fsys disk.FS, cfg Config) (*Dir, error) {\ncfg.NewID = func() uint64 { return uint64(cfg.Name[0]) }"},
	}},
	{"output leaves before its majority", []edit{
		{"voting/voter.go", " && v.held[decided].Index <= v.agreed", ""},
	}},
	{"a remembered answer is resent unvoted", []edit{
		{"internal/executor/executor.go", "	sendFrom uint64\n", "	sendFrom, newFrom uint64\n"},
		{"internal/executor/output.go", "o.touched = append(o.touched, s)", "o.touched, s.newFrom = append(o.touched, s), s.sendFrom"},
		{"internal/executor/output.go", "o.hash.Write(out.Bytes)", "o.hash.Write(out.Bytes[max(from, s.newFrom)-from:])"},
	}},
	{"a tie convicts", []edit{
		{"voting/voter.go", "p.differs = index\n", "p.differs, v.outvoted = index, wire.Fault{Reason: wire.WrongOutput, Pos: v.history[index-v.first].pos}\n"},
	}},
	{"a tie among guests convicts", []edit{
		{"internal/panel/session.go", "	case !unwinnable:\n", "	case t.votes > 0 && len(it.ballots) > t.votes:\nv.uphold(it, t.leader)\n	case !unwinnable:\n"},
	}},
	{"an unvoted snapshot is installed", []edit{
		{"internal/executor/state.go", "s.Verdict != verdict {", "false {"},
	}},
	{"an answered request is voided after a power loss", []edit{
		{"internal/panel/court.go", "		s.sender, s.awaited = sender, 0\n", `
			if c.undecided > c.first && s.sender != 0 {
				c.item(c.undecided - 1).void = true
				c.restartAll("")
			}
			s.sender, s.awaited = sender, 0
		`},
	}},
	{"a program's publish is lost by a power loss", []edit{
		{"internal/panel/court.go", "		s.sender, s.awaited = sender, 0\n", `
			if c.undecided < c.end() && s.sender != 0 && !c.item(c.undecided).check {
				c.undecided++
				c.restartAll("")
			}
			s.sender, s.awaited = sender, 0
		`},
	}},
	{"a causal event is not held back", []edit{
		{"internal/causal/holdback.go", "	return len(h.awaited) == 0\n", "	return true\n"},
	}},
	{"a connection's causal channels are fed one by one", []edit{
		{"internal/edge/causalfeed.go", "before = behind[0].place()", "_ = before"},
	}},
	{"a relay passes on an entry that it has altered, and nobody checks", []edit{
		{"internal/relay/entry.go", "case binary.LittleEndian.Uint64(b[8:]) != sumAt(offset, b[entryHeader:size]):", "case false:"},
		{"internal/relay/feed.go", "		f.checked.Append(whole[:size])\n", "whole[size-1] |= 1\nwhole[size-2] |= 1\nf.checked.Append(whole[:size])\n"},
	}},
	{"a program's publish is doubled by a power loss", []edit{
		// Deciding a call again is not enough, since the hub acts on each ticket once.
		{"internal/hub/call.go", "	k := h.calls[ticket.Uint()]\n", "k := h.calls[ticket.Uint()]\nif k == nil { k = &call{service: notice.Guest} }\n"},
		{"internal/panel/court.go", "		s.sender, s.awaited = sender, 0\n", `
			if c.undecided > c.first && s.sender != 0 && !c.item(c.undecided-1).check && !c.item(c.undecided-1).void {
				c.undecided--
				c.restartAll("")
			}
			s.sender, s.awaited = sender, 0
		`},
	}},
	{"an acknowledgement out of turn counts in a later generation", []edit{
		{"tokenring/acks.go", " || ack.Generation != r.token.Generation", ""},
		{"tokenring/ring.go", "		clear(r.acked)\n", ""},
	}},
}
