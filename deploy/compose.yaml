# Pi-hole 6, with strictres as its only upstream. docs/server.md has the steps.
name: strictres

services:
  strictres:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    volumes:
      - state:/var/lib/strictres
      - ./container.toml:/etc/strictres.toml:ro
    networks:
      dns:
        # Pi-hole needs an address that stays the same. No port is published, so only Pi-hole and this host can ask.
        ipv4_address: 172.30.53.2

  pihole:
    image: pihole/pihole:latest
    restart: unless-stopped
    depends_on:
      strictres:
        condition: service_healthy
    environment:
      FTLCONF_dns_upstreams: "172.30.53.2#5335"
      # By default, Pi-hole would answer only the containers' network.
      FTLCONF_dns_listeningMode: "ALL"
    # Docker's published ports pass most firewalls, so these are on the machine's address in the home network alone.
    ports:
      - "${LAN_ADDRESS:?put LAN_ADDRESS=192.168.1.2, with this machine's address, in deploy/.env}:53:53/udp"
      - "${LAN_ADDRESS}:53:53/tcp"
      - "${LAN_ADDRESS}:8080:80/tcp"
    volumes:
      - pihole:/etc/pihole
    networks:
      dns:
        ipv4_address: 172.30.53.3

networks:
  dns:
    ipam:
      config:
        - subnet: 172.30.53.0/24

volumes:
  state:
  pihole:
