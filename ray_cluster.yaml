# A Ray cluster on AWS for `ray up ray_cluster.yaml`. docs/clusters.md has the steps.
# It is validated against Ray's schema; no cloud launch has been tried.
cluster_name: railbench
max_workers: 20
# All the nodes that a sweep can use start together.
upscaling_speed: 20
idle_timeout_minutes: 5

# `ray up` copies your token (`ray get-auth-token --generate`) to every node.
auth_mode: token

provider:
  type: aws
  region: eu-central-1
  # No public addresses: reach the head through your VPN or a bastion host.
  use_internal_ips: true
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    # The head runs the driver and holds the workspace; tasks go to the workers.
    resources: {CPU: 0}
    node_config:
      InstanceType: m7i.xlarge
      <<: &machine
        ImageId: ami-CHANGE-ME   # Ubuntu 24.04 in your region
        SubnetIds: [subnet-CHANGE-ME]   # private, with a NAT gateway for the installation
        # A group of your own that admits only itself, and SSH from your network.
        # Without one, Ray creates a group that opens SSH to the world.
        SecurityGroupIds: [sg-CHANGE-ME]
        BlockDeviceMappings:
          - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 100}}
  worker:
    min_workers: 0
    max_workers: 20
    resources: {}
    node_config:
      # 16 CPUs and 64 GiB, of which Ray offers tasks 70%: 48 GB, or 3 GB for each CPU.
      InstanceType: m7i.4xlarge
      <<: *machine

# Every node gets the same wheel (`make wheel`), as a worker with other code is refused.
file_mounts:
  ~/railbench-wheel: ./dist

setup_commands:
  - sudo apt-get update && sudo apt-get install -y python3-venv
  - python3 -m venv ~/railbench
  - grep -q railbench/bin ~/.bashrc || echo 'export PATH=~/railbench/bin:$PATH' >> ~/.bashrc
  - ~/railbench/bin/pip install "$(ls ~/railbench-wheel/railbench-*.whl)[cluster]" boto3
  - ~/railbench/bin/pip install --force-reinstall --no-deps ~/railbench-wheel/railbench-*.whl

head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
