package grep

import (
	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/router"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/wire"
)

// MaxMessage is the most bytes in one request or one output of a Stream.
const MaxMessage = service.MaxMessage

// The lower level, on which package server is built. These interfaces speak in internal
// types, so only this module implements them. Other programs write a Service.
type (
	// Host is the one state machine that a group trusts to be deterministic.
	Host = service.Service
	// Guest is a state machine to which a Host delegates calls. It may crash, hang or differ.
	Guest = service.Guest
	// Files is the directory in which a Host may keep bulk state.
	Files = disk.FS
)

func (m *Member) newHost(group wire.GroupID) Host {
	if m.cfg.Service != nil {
		return router.New(group)
	}
	return m.cfg.Host(disk.Sub(m.fs, snapshot.FilesDir))
}
