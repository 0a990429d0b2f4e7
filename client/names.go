package client

import "context"

// Binding is what a name stands for. The channel "$name.NAME" has its changes.
type Binding struct {
	Name string
	Data Data
	// Version is above all that the group has given before, so it serves as a fencing token.
	Version uint64
	// Agent made the binding.
	Agent     string
	Ephemeral bool
}

type bindingAnswer struct {
	Name      string // Only a list gives it.
	Version   uint64
	Agent     string
	Ephemeral bool
	payload
}

func (a bindingAnswer) public() Binding {
	return Binding{Name: a.Name, Data: a.data(), Version: a.Version, Agent: a.Agent, Ephemeral: a.Ephemeral}
}

// BindOptions are for [Client.Bind].
type BindOptions struct {
	_ [0]func() // Comparability would be a promise, and bar some fields.

	// IfVersion, if set, must be the name's version, or the error is [ErrConflict]. 0 stands for an unbound name.
	IfVersion *uint64
	// Ephemeral ends the binding with the session, unless a later one has replaced it.
	Ephemeral bool
}

// UnbindOptions are for [Client.Unbind].
type UnbindOptions struct {
	_ [0]func() // Comparability would be a promise, and bar some fields.

	// IfVersion, if set, must be the name's version, or the error is [ErrConflict].
	IfVersion *uint64
}

// Bind makes a name stand for data, and returns the new binding.
func (c *Client) Bind(ctx context.Context, name string, data any, o BindOptions) (Binding, error) {
	sent, err := toData(data)
	if err != nil {
		return Binding{}, refusal{err}
	}
	made, err := query[bindingAnswer](ctx, c, op("bind").text("name", name).
		optional("if_version", o.IfVersion).flag("ephemeral", o.Ephemeral).data(sent))
	if err != nil {
		return Binding{}, err
	}
	return Binding{Name: name, Data: sent.clone(), Version: made.Version, Agent: c.Agent(), Ephemeral: o.Ephemeral}, nil
}

// Lookup returns a name's binding, never a stale one, or [ErrNotFound].
func (c *Client) Lookup(ctx context.Context, name string) (Binding, error) {
	return c.queryName(ctx, name, op("lookup"))
}

// Unbind ends a name's binding and returns it, or [ErrNotFound].
func (c *Client) Unbind(ctx context.Context, name string, o UnbindOptions) (Binding, error) {
	return c.queryName(ctx, name, op("unbind").optional("if_version", o.IfVersion))
}

func (c *Client) queryName(ctx context.Context, name string, f *fields) (Binding, error) {
	b, err := query[bindingAnswer](ctx, c, f.text("name", name))
	if err == nil {
		b.Name = name
	}
	return b, err
}
