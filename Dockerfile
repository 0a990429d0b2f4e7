FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags=-s -o out/groupserver ./cmd/groupserver && mkdir out/data

FROM scratch
# For an identity provider's keys, and for the client commands over wss.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY --from=build /src/out/groupserver /groupserver
# A new volume takes its owner from this directory.
COPY --from=build --chown=65532:65532 /src/out/data /data
USER 65532:65532
VOLUME /data
EXPOSE 7400 7401 7401/udp
ENTRYPOINT ["/groupserver"]
CMD ["--help"]
