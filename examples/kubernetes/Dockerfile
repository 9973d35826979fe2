# From the top of calacl's repository:
#   docker build -f examples/kubernetes/Dockerfile -t calacl .

# This image has the C compiler that the TLS library needs.
FROM rust:1.95-slim-trixie AS build
WORKDIR /build
# Not only src: the files that `demo` and `init` write are built into the program.
COPY . .
RUN cargo build --release --locked --bin calacl

# To compile nothing, add `--build-context binary=FOLDER`, where FOLDER holds a released calacl.
FROM scratch AS binary
COPY --from=build /build/target/release/calacl /calacl

FROM debian:trixie-slim
# git and ssh fetch the policy, and `calacl ci` runs git; curl and jq are for a job's own steps.
# Debian drops a package's old versions, so a pinned one would stop building.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl git jq openssh-client \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --create-home calacl
COPY --from=binary /calacl /usr/local/bin/calacl
USER 10001:10001
WORKDIR /home/calacl
CMD ["calacl", "--help"]
