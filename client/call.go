package client

import "context"

// Call gives data to a replicated service, once, and returns the answer that a majority
// computed. The service's own error is an [Error] with the code "service_error".
func (c *Client) Call(ctx context.Context, service string, data any) (Data, error) {
	answer, err := c.ask(ctx, op("call").text("service", service).data(data))
	if err != nil {
		return Data{}, err
	}
	return answer.data(), nil
}
