"""A digester or a landfill, as physics. It shares no arithmetic with the agent, so that each can check the other."""
