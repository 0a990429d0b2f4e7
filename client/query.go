package client

import (
	"context"
	"iter"
	"math"
	"slices"
	"time"
)

// answer is the protocol's form of a result, which stays out of the API.
type answer[Result any] interface{ public() Result }

// query makes a request, and returns what its answer says.
func query[A answer[Result], Result any](ctx context.Context, c *Client, f *fields) (none Result, err error) {
	var a A
	if err := c.askInto(ctx, f, &a); err != nil {
		return none, err
	}
	return a.public(), nil
}

// pages repeats a request with each cursor that the group gives.
func pages[A answer[Item], Item any](ctx context.Context, c *Client, f *fields) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		for cursor, more := "", true; more; {
			var page struct {
				Channels, Members, Agents, Names, Tasks []A // An answer has one of them.
				Next                                    string
			}
			request := &fields{encoded: slices.Clone(f.encoded), err: f.err}
			if err := c.askInto(ctx, request.text("cursor", cursor), &page); err != nil {
				var none Item
				yield(none, err)
				return
			}
			for _, item := range slices.Concat(page.Channels, page.Members, page.Agents, page.Names, page.Tasks) {
				if !yield(item.public(), nil) {
					return
				}
			}
			cursor, more = page.Next, page.Next != ""
		}
	}
}

func (c *Client) askInto(ctx context.Context, f *fields, into any) error {
	in, err := c.ask(ctx, f)
	if err != nil {
		return err
	}
	return in.decode(into)
}

// millis may be more than a time.Duration holds.
type millis uint64

func (m millis) duration() time.Duration {
	return time.Duration(min(m, math.MaxInt64/millis(time.Millisecond))) * time.Millisecond
}
