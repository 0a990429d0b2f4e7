package grep

// SetRoom spares a test from sending maxUnread bytes.
func (c *Client) SetRoom(bytes int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.room = bytes
}
