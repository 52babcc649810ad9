import coalsense


class Crowds(coalsense.Observer):
    largest = 0

    def observe(self, slot):
        channels = [x for x in slot.channel_of.values() if x]
        self.largest = max(self.largest, *map(channels.count, channels))

    def metrics(self):
        return {"largest": self.largest}
