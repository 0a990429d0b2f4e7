package sim

import (
	"errors"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/datadir"
	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/disk/memdisk"
	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/member"
	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/wire"
)

const simulatedGroup wire.GroupID = 0x51

var errPowerCut = errors.New("the power failed")

// replica drives a member as package driver does.
type replica struct {
	*host
	disk *memdisk.Disk
	id   wire.ReplicaID // as of the last time that the directory was opened

	dir     *datadir.Dir
	member  *member.Member // nil between lives
	juror   *juror
	running []*job
	rosters int // how many of raft's rosters this identity has learnt

	// Faults.
	syncTime    time.Duration
	diskHung    bool
	serviceHung bool
	unresolved  bool // its name has no address
	walled      bool // its firewall refuses knocks
	dark        bool // its host is down, and so refuses none
	rotten      bool // bits were flipped, which may yet cost it its identity
	guestLie    lie
	lie         lie
	hasLied     bool
	convictedAt []uint64 // the positions at which its guest was
}

type job struct {
	*member.Job
	ran bool
}

func (w *world) addReplica() *replica {
	r := &replica{host: w.net.addHost(string(rune('a' + len(w.replicas)))), disk: memdisk.New(), syncTime: w.syncTime}
	r.receive, r.juror = r.onDatagrams, newJuror(r)
	w.replicas = append(w.replicas, r)
	if err := r.openDir(new(member.Memory)); err != nil {
		w.fail("setup", "%v", err)
	}
	return r
}

func (r *replica) openDir(memory *member.Memory) (err error) {
	w := r.world
	if r.dir, err = datadir.Open(r.disk, datadir.Config{Name: r.name, NewID: w.random.Uint64, Log: w.log}); err != nil {
		return err
	}
	if r.dir.Damage != nil {
		if !r.rotten {
			w.fail("storage", "%s found damage that nobody did: %v", r.name, r.dir.Damage)
		}
		*memory = memory.Damaged()
	}
	if id := wire.ReplicaID(r.dir.ID); id != r.id {
		w.note("%s has the identity %x", r.name, id)
		r.id, r.rosters = id, 0
	}
	return nil
}

// start starts the process, unless it runs.
func (r *replica) start() {
	if !r.up {
		r.boot()
		r.live(&member.Exit{})
	}
}

// live begins the member's next life.
func (r *replica) live(last *member.Exit) {
	w, memory := r.world, last.Memory
	if last.Fatal != nil {
		w.fail("storage", "%s gave up: %v", r.name, last.Fatal)
	}
	if last.SetAside {
		w.require(r.rotten, "storage", r.name+" set aside files that nobody had damaged")
		if err := datadir.SetAside(r.disk); err != nil {
			r.after(time.Second, func() { r.live(last) })
			return
		}
	}
	err := r.openDir(&memory)
	if err == nil {
		err = r.bootMember(memory)
	}
	if err != nil {
		w.note("%s cannot start: %v", r.name, err)
		r.endLife(memory.Fail(err))
	}
}

func (r *replica) bootMember(memory member.Memory) (err error) {
	w := r.world
	if r.rosters == 0 {
		r.endLife(&member.Exit{Wait: 50 * time.Millisecond, Memory: memory})
		return nil
	}
	var guests []string
	if w.guest {
		guests = []string{guestName}
	}
	r.member, err = member.Boot(member.Config{
		Guests: guests,
		Name:   r.name, Group: simulatedGroup, Rosters: w.raft.rosters[:r.rosters], FS: r.disk, Dir: r.dir,
		Service: &watchedHub{Hub: hub.New(disk.Sub(r.disk, snapshot.FilesDir), w.hub), replica: r},
		Network: r.host, Multicast: w.net.group(), Capacity: w.buffer * wire.MaxChunk, Knock: r.knock,
		Random: rand.New(rand.NewPCG(w.random.Uint64(), 0)), Logger: slog.New(logHandler{w, r.name, r}), Options: w.member,
	}, memory, r.now)
	if err == nil {
		w.rules.booted(r)
		w.history.noteSynced(r)
		if w.guest {
			r.juror.start()
		}
		r.advance()
	}
	return err
}

func (r *replica) endLife(exit *member.Exit) {
	if r.juror.up {
		r.juror.sender.Leave(r.juror.now())
		r.juror.die()
	}
	if r.member != nil {
		_ = r.member.Close() // As in grep, what fails now is found at the next boot.
	}
	if r.dir != nil {
		_ = r.dir.Close()
	}
	r.member, r.dir = nil, nil
	r.after(exit.Wait+time.Millisecond, func() { r.live(exit) })
}

func (r *replica) onDatagrams(batch []datagram) {
	if r.member == nil {
		return
	}
	for _, d := range batch {
		r.member.Receive(r.now(), d.from, d.multicast, d.data)
	}
	r.advance()
}

func (r *replica) knock(to netip.AddrPort) {
	n := &r.world.net
	for _, other := range r.world.replicas {
		refuses := other.walled || !other.up && !other.dark
		if other.addr != to || !refuses || n.cut[path{r.host, other.host}] || n.cut[path{other.host, r.host}] || r.world.chance(n.loss) {
			continue
		}
		r.after(2*(n.delay+r.extraDelay+other.extraDelay), func() {
			if r.member != nil {
				r.member.Refused(r.now(), to)
				r.advance()
			}
		})
	}
}

func (r *replica) advance() {
	m, w := r.member, r.world
	if m == nil {
		return
	}
	w.history.observe(r) // What an input has put in the log may be cut in this very step.
	m.Advance(r.now(), r.wall())
	w.history.observe(r)
	if j := m.ServiceJob(); j != nil {
		r.schedule(&job{Job: j}, w.upTo(300*time.Microsecond), false)
	}
	if j := m.DiskJob(r.now()); j != nil {
		r.schedule(&job{Job: j}, r.syncTime/2+w.upTo(r.syncTime/2), true)
	}
	r.wakeBy(m.Deadline(), r.advance)
	if exit := m.Exit(); exit != nil && len(r.running) == 0 {
		r.endLife(exit)
	}
}

func (r *replica) schedule(j *job, delay time.Duration, onLog bool) {
	r.running = append(r.running, j)
	var run func()
	run = func() {
		if r.diskHung || r.serviceHung && !onLog {
			r.after(10*time.Millisecond, run)
			return
		}
		if r.lie == spoiltMemory && !onLog {
			r.spoilRememberedOutput()
		}
		j.Run()
		if j.ran = true; onLog {
			r.world.history.noteSynced(r)
		}
		r.after(r.world.upTo(100*time.Microsecond), func() { r.finish(j) })
	}
	r.after(delay, run)
}

func (r *replica) finish(j *job) {
	r.running = slices.DeleteFunc(r.running, func(other *job) bool { return other == j })
	r.member.Finish(r.now(), j.Job)
	r.advance()
}

// kill ends the process, perhaps in the middle of a job. The page cache survives unless the power fails too.
func (r *replica) kill(power bool) {
	w := r.world
	w.note("%s is killed (power lost: %v)", r.name, power)
	for _, j := range r.running {
		if !j.ran && w.chance(0.7) {
			r.disk.FailAfter(w.random.IntN(6), errPowerCut)
			j.Run()
		}
	}
	r.die()
	r.juror.die()
	r.member, r.dir, r.running, r.dark = nil, nil, nil, power
	// Damage to the very last write during a power loss is not covered.
	if power && !r.rotten {
		r.disk.PowerLoss(w.random)
	} else {
		r.disk.Crash()
	}
}

func (r *replica) pause() {
	r.host.pause()
	r.juror.pause()
}

func (r *replica) resume() {
	r.host.resume()
	r.juror.resume()
}

// terminate is SIGTERM.
func (r *replica) terminate() {
	if r.member != nil && !r.paused {
		r.member.Quit(r.now())
	}
	r.kill(false)
}

func (r *replica) wipe() {
	r.kill(false)
	r.world.note("%s is wiped", r.name)
	r.disk, r.rotten, r.id = memdisk.New(), false, 0
}

// view returns the ring that the replica is in, or nil.
func (r *replica) view() *wire.View {
	if r.member == nil {
		return nil
	}
	return r.member.View()
}
