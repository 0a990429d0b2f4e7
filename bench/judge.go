package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"
)

type measurer func(peer, workload string, p params) (result, error)

// judgeAll prints one line for each target, and returns an error if any has failed.
func judgeAll(out io.Writer, chosen []target, p params, measure measurer) error {
	var failed []string
	for _, t := range chosen {
		met, figures, err := t.judge(p, measure)
		if err != nil {
			figures = strings.Join(strings.Fields(err.Error()), " ")
		}
		var verdict string
		switch {
		case met:
			verdict = "PASS"
		case t.group == groupGoal && err == nil:
			verdict = "SHORT"
		default:
			verdict, failed = "FAIL", append(failed, t.name)
		}
		fmt.Fprintf(out, "%s %s: %s\n", verdict, t.name, figures)
	}
	if len(failed) > 0 {
		return fmt.Errorf("failed: %s", strings.Join(failed, ", "))
	}
	return nil
}

func (t target) judge(p params, measure measurer) (met bool, figures string, err error) {
	ours, err := t.figureOf(t.subject, p, measure)
	if err != nil {
		return false, "", err
	}
	var best float64
	var bestRival side
	for i, rival := range t.rivals {
		figure, err := t.figureOf(rival, p, measure)
		if err != nil {
			return false, "", err
		}
		if i == 0 || (figure > best) == (t.atLeast > 0) {
			best, bestRival = figure, rival
		}
	}
	if best <= 0 {
		return false, "", fmt.Errorf("%s: a %s of %g gives no ratio", bestRival, t.metric, best)
	}
	ratio := ours / best
	met, wanted := ratio >= t.atLeast, fmt.Sprint("at least ", t.atLeast)
	if t.atMost > 0 {
		met, wanted = ratio <= t.atMost, fmt.Sprint("at most ", t.atMost)
	}
	return met, fmt.Sprintf("%s %.7g, %.2f times the %.7g of %s; wanted %s", t.metric, ours, ratio, best, bestRival, wanted), nil
}

// figureOf forgives the errors of other systems, but none of groupserver's.
func (t target) figureOf(s side, p params, measure measurer) (float64, error) {
	p.Size, p.Conns = t.size, cmp.Or(s.conns, p.Conns)
	r, err := measure(s.peer, t.workload, p)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", s, err)
	}
	if failures := r.Metrics["errors"].Max; failures > 0 && isGroupServer(s.peer) {
		return 0, fmt.Errorf("%s: %.0f errors in a run", s, failures)
	}
	figure, measured := r.Metrics[t.metric]
	if !measured {
		return 0, fmt.Errorf("%s: %s gives no %s", s, t.workload, t.metric)
	}
	return figure.Median, nil
}
