package sender

import "github.com/groupserver/groupserver/internal/wire"

// RegisteredAt returns the committed record that registered this sender, or zero before that.
func (s *Sender) RegisteredAt() wire.Index { return wire.Index(s.id) }
