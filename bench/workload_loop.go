package main

// closedLoop measures acknowledged publishes.
func closedLoop(c *cluster, p params) (metrics, error) {
	var rec recorder
	l, err := startLoad(c, p, rec.add)
	if err != nil {
		return nil, err
	}
	defer l.stop()
	m, err := rec.measure(c, p, 1)
	if err != nil {
		return nil, err
	}
	m["errors"] = float64(l.failures.Load()) // warm-up included
	return m, nil
}
