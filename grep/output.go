package grep

import (
	"fmt"
	"slices"

	"github.com/groupserver/groupserver/internal/router"
	"github.com/groupserver/groupserver/internal/service"
)

// output implements Output for one request.
type output struct {
	tally   router.Tally
	effects []router.Effect
	weight  int
}

func (o *output) Send(to ClientID, data []byte) error {
	if err := o.fits(data); err != nil {
		return err
	}
	o.add(router.Effect{Client: service.SenderID(to), Data: data})
	return nil
}

func (o *output) Call(group string, data []byte) (uint64, error) {
	if err := checkGroupName(group); err != nil {
		return 0, refused(err)
	}
	if len(data) > MaxGroupData {
		return 0, tooLarge("a request to another group", len(data), MaxGroupData)
	}
	if err := o.fits(data); err != nil {
		return 0, err
	}
	number, ok := o.tally.Add(group, len(data))
	if !ok {
		return 0, &refusal{fmt.Sprintf("the outbox for %s is full; wait for answers", group), ErrBusy}
	}
	o.add(router.Effect{Group: group, Number: number, Data: data})
	return number, nil
}

func (o *output) fits(data []byte) error {
	if weight := o.weight + len(data) + router.EffectOverhead; weight > router.MaxEffects {
		return tooLarge("one request's output", weight, router.MaxEffects)
	}
	return nil
}

func (o *output) add(e router.Effect) {
	e.Data = slices.Clone(e.Data)
	o.effects, o.weight = append(o.effects, e), o.weight+len(e.Data)+router.EffectOverhead
}
