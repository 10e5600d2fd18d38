# Caddy with Riskgate, as a proxy that its environment sets up. See docs/install.md.
FROM golang:1.26 AS build
RUN apt-get update && apt-get install -y --no-install-recommends libcap2-bin
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -o bin/caddy \
	-ldflags "-s -w -X github.com/riskgate/caddy-riskgate/internal/version.stamped=$VERSION" ./cmd/caddy
RUN scripts/image-files bin/caddy /out

# A release has its program already, and gives this stage a folder in place of the one above.
FROM scratch
ARG VERSION
LABEL org.opencontainers.image.title=Riskgate org.opencontainers.image.version=$VERSION
COPY --from=build /out/root/ /
COPY --from=build --chown=65532:65532 /out/data /data
USER 65532:65532
# Certificates, the secret and history all go to the volume.
ENV PATH=/usr/bin XDG_DATA_HOME=/data XDG_CONFIG_HOME=/data
WORKDIR /data
VOLUME /data
EXPOSE 80 443 443/udp 8080
# Any answer will do. `status` fails for a stale feed too, and proxies send nothing to an unhealthy container.
HEALTHCHECK --start-period=10s CMD ["caddy", "riskgate", "crowd"]
ENTRYPOINT ["caddy", "riskgate"]
CMD ["proxy"]
