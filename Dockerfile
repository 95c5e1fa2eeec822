# PyTorch's Linux wheels bring their own CUDA libraries, so the base image is the small one.
ARG CUDA_VERSION=13.0.1
FROM nvidia/cuda:${CUDA_VERSION}-base-ubuntu24.04

# torch.compile builds its kernels with a C++ compiler and Python's headers.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates g++ python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/*

# The index of another build of PyTorch. The default build is for CUDA 13, which leaves out V100s.
ARG TORCH_INDEX_URL=""
RUN python3 -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir ${TORCH_INDEX_URL:+--index-url "$TORCH_INDEX_URL"} \
        torch

COPY . /tmp/wavemend
RUN /opt/venv/bin/pip install --no-cache-dir /tmp/wavemend \
    && rm -rf /tmp/wavemend
ENV PATH=/opt/venv/bin:$PATH

# The base image's unprivileged user has the first user ID, as most hosts' own user does.
USER ubuntu
WORKDIR /home/ubuntu/project
CMD ["wavemend", "--help"]
