# Riskgate in front of an app. Put yours in place of the one below, and run: docker compose up
services:
  riskgate:
    build: .
    restart: unless-stopped
    environment:
      RISKGATE_TO: app:80
      # Docker can publish only what listens on every interface. With `network_mode: host`, remove this line.
      RISKGATE_DASHBOARD: ":8787"
      # Start with this, and remove it once `suggest` finds nothing that you need.
      # RISKGATE_MONITOR: "true"
      # RISKGATE_APP: wordpress
      # For HTTPS, give the domain and publish 80:80, 443:443 and 443:443/udp in place of 8080.
      # RISKGATE_DOMAIN: example.com
    ports:
      - 8080:8080
      - 127.0.0.1:8787:8787 # the dashboard
    volumes:
      - riskgate:/data
    depends_on:
      - app

  # It publishes no port, so that nothing can go round Riskgate.
  app:
    image: nginx:stable-alpine

volumes:
  riskgate:
