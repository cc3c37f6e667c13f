# From the top of the repository: docker build -f deploy/Dockerfile -t diastream .
FROM --platform=$BUILDPLATFORM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
RUN --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath -ldflags='-s -w' -o /out/usr/local/bin/diastream ./cmd/diastream \
 && install -D -m 644 /etc/ssl/certs/ca-certificates.crt /out/etc/ssl/certs/ca-certificates.crt \
 && install -d -m 1777 /out/tmp \
 && install -d -o 65532 -g 65532 /out/data

FROM scratch
COPY --from=build /out /
USER 65532:65532
# Loopback, the default, cannot be reached from outside a container.
ENV DIASTREAM_LISTEN=:9747 DIASTREAM_DATA=/data DIASTREAM_LOG_FORMAT=json
EXPOSE 9747
ENTRYPOINT ["/usr/local/bin/diastream"]
CMD ["serve"]
