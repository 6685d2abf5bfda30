"""Weekly vehicle rotations as a hyperflow: compositions, connections, regularity, maintenance."""
