FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo build --release --locked --bin nodestitch && cp target/release/nodestitch /nodestitch

# It has glibc and CA certificates, no shell, and a user other than root.
FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /nodestitch /usr/local/bin/nodestitch
WORKDIR /etc/nodestitch
# The default address is the loopback, which nothing outside the container can reach.
ENV NODESTITCH_SERVER__LISTEN=0.0.0.0:4000
EXPOSE 4000
ENTRYPOINT ["/usr/local/bin/nodestitch"]
CMD ["serve"]
