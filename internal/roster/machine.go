package roster

import (
	"io"
	"slices"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/groupserver/groupserver/internal/wire"
)

// machine is raft's state machine: it turns committed configurations into a lineage. After
// a restart it lags behind the stored lineage until there is a leader.
type machine struct {
	grown signal

	mu    sync.Mutex
	state machineState
}

// machineState includes the configuration because raft's own getter may show an uncommitted
// one, and does not give its index.
type machineState struct {
	lineage       lineage
	index         uint64
	configuration raft.Configuration
}

func (m *machine) committed() machineState {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.state
}

func (m *machine) set(state machineState) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.state = state
	m.grown.raise()
}

// Apply has nothing to do: the log holds no commands.
func (m *machine) Apply(*raft.Log) any { return nil }

func (m *machine) StoreConfiguration(index uint64, c raft.Configuration) {
	voters, _ := seatsOf(c)
	l := m.committed().lineage
	if !l.known() {
		for _, v := range voters {
			l.first = append(l.first, v.Replica)
		}
	}
	before := l.latest()
	for _, r := range before.Replicas {
		if !slices.ContainsFunc(voters, func(v seat) bool { return v.Replica == r }) {
			l = l.with(step{seat: seat{Replica: r}})
		}
	}
	for _, v := range voters {
		if !before.Has(v.ID) {
			l = l.with(step{seat: v, add: true})
		}
	}
	m.set(machineState{l, index, c})
}

func (m *machine) Snapshot() (raft.FSMSnapshot, error) {
	state := m.committed()
	b := wire.AppendUint(appendLineage(nil, state.lineage), state.index)
	return machineSnapshot(wire.AppendBytes(b, raft.EncodeConfiguration(state.configuration))), nil
}

func (m *machine) Restore(source io.ReadCloser) error {
	b, err := io.ReadAll(io.LimitReader(source, maxFrame))
	if err != nil {
		return err
	}
	r := wire.NewReader(b)
	l, index, configuration := readLineage(&r), r.Uint(), r.Bytes()
	if err := r.Finish(); err != nil {
		return err
	}
	m.set(machineState{l, index, raft.DecodeConfiguration(configuration)})
	return nil
}

type machineSnapshot []byte

func (s machineSnapshot) Release() {}

func (s machineSnapshot) Persist(sink raft.SnapshotSink) error {
	if _, err := sink.Write(s); err != nil {
		return err
	}
	return sink.Close()
}
